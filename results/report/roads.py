"""The figures of a run that show where vehicles were: the map, and distance against time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from roadtalk.results.report.page import BAD, COLOURS, FAINT, WIDTH_IN, Picture, colour, label, new_figure
from roadtalk.results.report.reading import Recording, Track
from roadtalk.results.report.scenery import draw_road
from roadtalk.world.geometry import Floats

_LONGEST_SHOWN_S = 240.0
_MOST_SAMPLES = 60_000
_CLOSE_UP_M = 45.0
_THROUGH_M = 25.0  # A vehicle that comes this near a junction's centre has reached it.
_APPROACH_M = 100.0
_FLATTEST = 6.0
_WIDEST_ROAD_M = 60.0


def body_outline(place_m: complex, heading_rad: float, length_m: float, width_m: float) -> Floats:
    """A rectangle. Its corners go round from the front left."""
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    return xy(place_m + (corners.real * length_m + 1j * corners.imag * width_m) / 2 * np.exp(1j * heading_rad))


def xy(places_m: NDArray[np.complex128]) -> Floats:
    return np.column_stack([places_m.real, places_m.imag])


class Overview:
    """The stretch of time and the junction that a reader most wants to see: those of the first thing to go wrong."""

    def __init__(self, run: Recording) -> None:
        self._run = run
        width_m, height_m = np.ptp([point for lane in run.header.lanes for point in lane.points_m], axis=0) + 4
        self._straight = bool(height_m < min(width_m / _FLATTEST, _WIDEST_ROAD_M))  # One road, from west to east.
        trouble = next((event for event in run.notable if event.kind in ("collision", "deadlock")), None)
        middle_s = trouble.time_us / 1e6 if trouble else run.end_s / 2
        self.from_s = max(min(middle_s - _LONGEST_SHOWN_S / 2, run.end_s - _LONGEST_SHOWN_S), 0.0)
        self.until_s = min(self.from_s + _LONGEST_SHOWN_S, run.end_s)
        busiest = max((count for _, count, _ in run.on_road), default=0)
        interval_s = max(busiest * (self.until_s - self.from_s) / _MOST_SAMPLES, 0.2)
        self._tracks = [track for track in run.tracks(self.from_s, self.until_s, interval_s) if len(track.time_s) > 1]
        self._names = {track.body.vehicle for track in self._tracks}
        shown = (event for event in run.collisions if self.from_s <= event.time_us / 1e6 <= self.until_s)
        self._crashes = [(event.time_us / 1e6, event.node) for event in shown if event.node in self._names]

        junctions = {name: complex(*place) for name, place in run.header.junctions.items()}
        self.junction: str | None = None
        if junctions and self._tracks:
            if trouble and trouble.node in self._names:
                place_m = self._place_at(trouble.time_us / 1e6, trouble.node)
                self.junction = min(junctions, key=lambda name: abs(junctions[name] - place_m))
            else:
                places_m = np.concatenate([track.place_m for track in self._tracks])
                self.junction = max(junctions, key=lambda name: (abs(places_m - junctions[name]) < _CLOSE_UP_M).sum())
        self._centre = junctions[self.junction] if self.junction else None

    @property
    def _when(self) -> str:
        whole = self.until_s - self.from_s >= self._run.end_s
        return "" if whole else f" From {self.from_s:.0f} to {self.until_s:.0f} s of {self._run.end_s:.0f}."

    def _track_at(self, time_s: float, vehicle: str) -> int:
        """A vehicle has several if it left the focus and came back."""
        own = [number for number, track in enumerate(self._tracks) if track.body.vehicle == vehicle]
        return min(own, key=lambda number: np.abs(self._tracks[number].time_s - time_s).min())

    def _place_at(self, time_s: float, vehicle: str) -> complex:
        track = self._tracks[self._track_at(time_s, vehicle)]
        return complex(np.interp(time_s, track.time_s, track.place_m))

    def map(self) -> Picture:
        header = self._run.header
        flat, close_up = self._straight, self._centre is not None
        figure = new_figure(2.6 if flat and not close_up else 4.4 if close_up else 0.6 * WIDTH_IN)
        panels = figure.subplots(1, 1 + close_up, squeeze=False)[0]
        draw_road(panels[0], self._run)
        panels[0].set_aspect("auto" if flat else "equal")
        if close_up:
            draw_road(panels[1], self._run, self._centre, _CLOSE_UP_M)
            panels[1].set_title(f"Junction {label(self.junction)}")
            panels[0].set_title("The whole map")
        for axes, centre in zip(panels, (None, self._centre), strict=False):
            paths = self._paths(centre)
            axes.add_collection(paths, autolim=False)
            bodies = [
                body_outline(complex(o.x_m, o.y_m), o.heading_rad, o.length_m, o.width_m) for o in self._run.obstacles
            ]
            axes.add_collection(PolyCollection(bodies, color="black", zorder=3), autolim=False)
            places = [self._place_at(*crash) for crash in self._crashes]
            shown = [place for place in places if centre is None or abs(place - centre) < _CLOSE_UP_M]
            _mark_crashes(axes, xy(np.array(shown, dtype=complex)))
        figure.colorbar(paths, ax=panels, label="Speed (m/s)", shrink=0.85)
        caption = "Every vehicle's path, coloured by its speed, with the slowest on top."
        caption += " Only what was driven in the focus is drawn." * bool(self._run.outside)
        caption += " A square is a roadside unit." * any(header.rsus.values())
        caption += " The dashed line is the border of the focus." * bool(header.focus and header.focus.centres_m)
        caption += " The y axis is stretched." * bool(flat) + " A cross is a collision." * bool(self._crashes)
        return Picture("map", figure, caption + self._when)

    def _paths(self, centre: complex | None) -> LineCollection:
        starts_m = np.concatenate([[], *(track.place_m[:-1] for track in self._tracks)])
        ends_m = np.concatenate([[], *(track.place_m[1:] for track in self._tracks)])
        speeds_mps = np.concatenate([[], *(track.speed_mps[1:] for track in self._tracks)])
        order = np.argsort(-speeds_mps)
        order = order[starts_m[order] != ends_m[order]]
        if centre is not None:
            order = order[abs(starts_m[order] - centre) < 2 * _CLOSE_UP_M]
        segments: Any = np.stack([xy(starts_m[order]), xy(ends_m[order])], axis=1)
        return LineCollection(
            segments,
            array=speeds_mps[order],
            norm=Normalize(0, speeds_mps.max(initial=1.0)),
            linewidths=1.0 if centre is None else 2.0,
            capstyle="round",
            rasterized=True,
        )

    def distances(self) -> Picture | None:
        """After figure 7.2 of Kubeša (2015). On a road with no junction, the distance driven."""
        measured = {n: line for n, track in enumerate(self._tracks) if (line := self._distance_m(track)) is not None}
        if not measured:
            return None
        by_vehicle = {trip.vehicle: trip.entry for trip in self._run.trips}
        entry_of = {number: by_vehicle.get(self._tracks[number].body.vehicle, "") for number in measured}
        entries = sorted(set(entry_of.values()))
        by_entry = 1 < len(entries) <= len(COLOURS) and "" not in entries
        figure = new_figure(4.4)
        axes = figure.subplots()
        lines = [np.column_stack([self._tracks[number].time_s, line]) for number, line in measured.items()]
        colours = [colour(entries.index(entry_of[number]) if by_entry else 0) for number in measured]
        humans = [self._tracks[number].body.human for number in measured]
        dashes, width = ["--" if human else "-" for human in humans], 1.0 if len(lines) < 100 else 0.6
        axes.add_collection(LineCollection(lines, colors=colours, linestyles=dashes, linewidths=width))
        axes.autoscale_view()
        crashes = [
            (time_s, np.interp(time_s, self._tracks[number].time_s, measured[number]))
            for time_s, name in self._crashes
            if (number := self._track_at(time_s, name)) in measured
        ]
        _mark_crashes(axes, np.reshape(crashes, (-1, 2)))
        axes.set(xlabel="Time (s)", xlim=(self.from_s, self.until_s))
        if by_entry:
            handles = [Line2D([], [], color=colour(number)) for number in range(len(entries))]
            figure.legend(handles, [f"from {label(e)}" for e in entries], loc="outside upper center", ncols=4)
        caption = "A line for each vehicle, level where it stands." + " Dashed ones are human drivers." * any(humans)
        if self._centre is None:
            axes.set_ylabel("Distance along the road (m)" if self._straight else "Distance driven (m)")
        else:
            axes.axhline(0, color=FAINT, linewidth=0.8)
            axes.set_ylabel(f"Distance to junction {label(self.junction)} (m)")
            caption += " Distances are along its path, and below zero once it has passed the centre."
        return Picture("distance", figure, caption + " A cross is a collision." * bool(crashes) + self._when)

    def _distance_m(self, track: Track) -> Floats | None:
        if self._centre is None:
            start_m = complex(*self._run.header.lanes[0].points_m[0])
            return np.abs(track.place_m - start_m) if self._straight else track.driven_m
        away_m, driven_m = np.abs(track.place_m - self._centre), track.driven_m
        nearest = int(away_m.argmin())
        if away_m[nearest] > _APPROACH_M and len(self._run.header.junctions) > 1:
            return None
        if driven_m[nearest] >= driven_m[-1]:  # It has not got there yet.
            return np.asarray(driven_m[-1] - driven_m + away_m[nearest])
        if nearest == 0:  # It had passed before.
            return np.asarray(-driven_m - away_m[0])
        passes = away_m[nearest] <= (_CLOSE_UP_M if len(self._run.header.junctions) == 1 else _THROUGH_M)
        return driven_m[nearest] - driven_m if passes else None


def _mark_crashes(axes: Axes, points: Sequence[Any] | Floats) -> None:
    # Out of the layout, which would shrink the axes to nothing to make room for an unclipped line with no points.
    style: dict[str, Any] = {"markeredgecolor": "white", "markersize": 10, "clip_on": False, "in_layout": False}
    axes.plot(*np.transpose(points), "X", color=BAD, zorder=5, **style)
