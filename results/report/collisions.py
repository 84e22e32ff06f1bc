"""For one collision: a snapshot, and a sequence diagram of what the two vehicles were told before it."""

from collections import Counter
from collections.abc import Container, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from roadtalk.results.export.tables import body_of, exchanges_in
from roadtalk.results.journal.records import Event, Heard, Sent
from roadtalk.results.report.page import BAD, FAINT, INK, Picture, Section, Table, colour, label, new_figure
from roadtalk.results.report.reading import DELIVERED, Recording
from roadtalk.results.report.roads import body_outline, xy
from roadtalk.results.report.scenery import draw_road
from roadtalk.results.story import Account, Line, Story

_BEFORE_S = 20.0
_IN_FLIGHT_S = 10.0
_TRAIL_S = 3.0
_REACH_M = 22.0
_MOST_ROWS = 26
_MOST_HELPERS = 2
_MOST_LISTED = 200
_ROW_IN = 0.235
_DRAWN = ("message", "state", "fault")
_ARRIVING = ("", "delayed", "arrives late", "duplicated")


class _Reception(NamedTuple):
    sent: Sent
    heard: Heard
    fate: str


def section(run: Recording, collision: Event, number: int) -> Section:
    time_s, pair = collision.time_us / 1e6, (collision.node, collision.other)
    nodes, receptions = _conversation(run, collision)
    story = _story(run, collision)
    shown = [line for line in story.lines if line.kind in _DRAWN and {line.node, line.receiver} <= {*nodes, ""}]
    decisive = {line.key for cause in story.causes if cause.needed for line in cause.messages}
    figure = new_figure(max(_ROW_IN * (len(shown) + 4), 4.4))
    snapshot, diagram = figure.subplots(1, 2, width_ratios=(2, 3))
    _draw_snapshot(snapshot, run, collision)
    _draw_sequence(diagram, nodes, shown, decisive, collision)

    text = f"{collision.node} collided {collision.detail}. "
    for cause, effect in (cause.lines() for cause in story.causes if cause.needed):
        text += f"{cause.text}. At {effect.time_us / 1e6:.2f} s {effect.text.strip().removeprefix('so ')}. "
    if receptions:
        missed = sum(reception.fate != DELIVERED for reception in receptions)
        text += f"In the {_BEFORE_S:g} s before, {missed} of the {len(receptions)} messages below did not get through."
        for node in pair:
            got = (each.sent for each in receptions if each.heard.receiver == node and each.fate == DELIVERED)
            first = next(got, None)
            what = f"first got a {first.type} sent at {first.sent_us / 1e6:.1f} s" if first else "got none"
            text += f" {node} {what}."
    else:
        text += f"In the {_BEFORE_S:g} s before, neither wrote to the other or to a supervisor, or broadcast in range."
    caption = (
        f"Left: the moment of contact, with the last {_TRAIL_S:g} s of each path. Right: time runs down; a dashed "
        "arrow that ends in a cross did not get through, and ×N stands for a message and its repeats."
    )
    caption += " A heavy arrow is a cause." * bool(decisive)
    caption += f" {story.left_out} lesser rows are left out." * bool(story.left_out)
    listed = [
        (f"{sent.sent_us / 1e6:.2f}", sent.sender, heard.receiver, sent.type, fate, body_of(sent)[:300])
        for sent, heard, fate in receptions[-_MOST_LISTED:]
    ]
    return Section(
        f"Collision {number}: {pair[0]} and {pair[1]} at {time_s:.1f} s",
        text,
        [Picture(f"collision-{number}", figure, caption)],
        Table(("Sent, s", "From", "To", "Type", "Fate", "Body"), listed),
        folded=f"The last {len(listed)} messages in full",
    )


def _conversation(run: Recording, collision: Event) -> tuple[list[str], list[_Reception]]:
    """What passed between the two, and between them and the supervisors that they had most to do with."""
    time_s, pair = collision.time_us / 1e6, {collision.node, collision.other}
    vehicles = {body.vehicle for body in run.bodies.values()}
    roadside = {node for chunk in run.chunks(time_s - _BEFORE_S, time_s) for node in chunk.broadcasts.nodes} - vehicles
    found, helpers = [], Counter[str]()
    for sent, receptions in exchanges_in(run.chunks(time_s - _BEFORE_S, time_s + _IN_FLIGHT_S, pair | roadside)):
        if not time_s - _BEFORE_S <= sent.sent_us / 1e6 < time_s:
            continue
        for heard in receptions:
            others = {sent.sender, heard.receiver} - pair
            if len(others) < 2 and not others & vehicles:
                helpers.update(others)
                late = heard.fate == DELIVERED and sent.sent_us + (heard.latency_us or 0) >= collision.time_us
                found.append(_Reception(sent, heard, "too late" if late else heard.fate.replace("_", " ")))
    nodes = [collision.node, *(name for name, _ in helpers.most_common(_MOST_HELPERS)), collision.other]
    return nodes, [each for each in found if each.sent.sender in nodes and each.heard.receiver in nodes]


def _story(run: Recording, collision: Event) -> Story:
    """The one that a hunt or an exploration saved, which knows the causes, or else what the journal tells."""
    if collision == run.collisions[0] and (saved := Story.saved_in(run.journal.path.parent)):
        return saved
    time_s, vehicles = collision.time_us / 1e6, {body.vehicle for body in run.bodies.values()}
    receivers = {collision.node, collision.other, *run.header.supervisors}
    chunks = run.chunks(time_s - _BEFORE_S, time_s + _IN_FLIGHT_S, receivers)
    return Story.of(Account(run.journal, chunks, collision, vehicles), most_lines=_MOST_ROWS)


def _draw_snapshot(axes: Axes, run: Recording, collision: Event) -> None:
    time_s, shades = collision.time_us / 1e6, {collision.node: colour(0), collision.other: colour(1)}
    tracks = run.tracks(time_s - _TRAIL_S, time_s)
    latest_s = max((track.time_s[-1] for track in tracks), default=0.0)
    tracks = [track for track in tracks if track.time_s[-1] == latest_s or track.body.vehicle in shades]
    involved = [track for track in tracks if track.body.vehicle in shades]
    centre = sum((complex(track.place_m[-1]) for track in involved), 0j) / max(len(involved), 1)
    draw_road(axes, run, centre, _REACH_M)
    bodies = [(o.id, complex(o.x_m, o.y_m), o.heading_rad, o.length_m, o.width_m) for o in run.obstacles] + [
        (t.body.vehicle, t.place_m[-1], t.heading_rad[-1], t.body.length_m, t.body.width_m) for t in tracks
    ]
    bodies = [body for body in bodies if abs(body[1] - centre) < 2 * _REACH_M]
    colours = [shades.get(body[0], FAINT) for body in bodies]
    outlines = [body_outline(*body[1:]) for body in bodies]
    axes.add_collection(
        PolyCollection(outlines, facecolors=colours, edgecolors=INK, linewidths=0.5, alpha=0.8, zorder=3)
    )
    trails = [axes.plot(*xy(track.place_m).T, color=shades[track.body.vehicle])[0] for track in involved]
    names = [f"{label(track.body.vehicle)}, {track.speed_mps[-1]:.1f} m/s" for track in involved]
    axes.legend(trails, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, columnspacing=1, handlelength=1)
    axes.set_anchor("N")


def _draw_sequence(
    axes: Axes, nodes: list[str], rows: Sequence[Line], decisive: Container[object], collision: Event
) -> None:
    last = len(nodes) - 1
    axes.set(xlim=(-0.17 * last, 1.17 * last), ylim=(len(rows) + 0.7, -0.9))
    axes.set_xticks(range(len(nodes)), [label(node) for node in nodes], weight="bold")
    times_us = [*(row.time_us for row in rows), collision.time_us]
    axes.set_yticks(range(len(times_us)), [f"{time_us / 1e6:.2f} s" for time_us in times_us], size=8)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.grid(False)
    axes.spines[:].set_visible(False)
    shades = [colour(0), *[FAINT] * (last - 1), colour(1)]
    axes.vlines(range(len(nodes)), -0.9, len(rows), colors=shades, linewidths=2)
    for y, row in enumerate(rows):
        start = nodes.index(row.node) if row.node else last / 2
        if not row.receiver:
            edge = BAD if row.kind == "fault" else shades[int(start)]
            box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": edge}
            note = label(row.type or row.text)
            axes.text(start, y, note, ha="center", va="center", size=8, bbox=box, in_layout=False)
            continue
        end, arrived = nodes.index(row.receiver), row.fate in _ARRIVING
        tip = end - 0.015 * last * (1 if end > start else -1) if arrived else start + 0.7 * (end - start)
        head, shade = (">" if end > start else "<", INK) if arrived else ("x", BAD)
        style, width = "-" if arrived else "--", 2.4 if row.key in decisive else 0.9
        axes.plot([start, tip], [y, y], style, color=shade, linewidth=width, marker=head, markevery=[1], markersize=5)
        words = (
            label(row.type)
            + f" ×{row.times}" * (row.times > 1)
            + f": {label(row.fate.replace('_', ' '))}" * bool(row.fate)
        )
        axes.text((start + tip) / 2, y - 0.08, words, ha="center", va="bottom", size=8, color=shade, in_layout=False)
    axes.plot([0, last], [len(rows)] * 2, color=BAD, linewidth=2)
    box = {"boxstyle": "round,pad=0.25", "facecolor": BAD, "edgecolor": BAD}
    axes.text(last / 2, len(rows), "collision", ha="center", va="center", color="white", weight="bold", bbox=box)
