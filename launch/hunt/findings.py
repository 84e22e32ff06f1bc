"""A failure that a hunt or an exploration found: shrunk, explained and saved."""

from dataclasses import dataclass
from pathlib import Path

from roadtalk.launch.hunt.causes import find_causes
from roadtalk.launch.hunt.shrinking import shrink
from roadtalk.launch.hunt.trials import Failure, Outcome, Values, try_out
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.scenario.saving import saved_toml
from roadtalk.results.metrics.verdict import counted
from roadtalk.results.story import Account, Story

REPRO, RUN = "repro.toml", "run"


@dataclass(frozen=True)
class Finding:
    """A failure, shrunk."""

    failure: Failure  # "collision", "deadlock", "stuck" or "error".
    what: str  # The failure in one line.
    seed: int  # Of the run in which it was found.
    scenario: Scenario  # The smallest that still fails.
    repro: Path  # That scenario's file.
    story: list[str]  # Its causes, and then what led up to it, a line for each event.
    origin: str = ""  # Where it was found, if its seed does not say so.

    def __str__(self) -> str:
        keys, origin = self.scenario.keys, self.origin or f"Found with seed {self.seed}"
        size = f"{counted(len(keys.only or ()), 'vehicle')} and {counted(len(keys.faults), 'fault')}"
        return "\n".join([self.what, f"{origin}, and shrunk to {size}.", "", *self.story])


def explain(values: Values, failure: Failure, folder: Path, origin: str = "", known: Outcome | None = None) -> Finding:
    """Writes the repro and its run folder. `known` is the outcome of these values, if they have been run."""
    repro = folder / REPRO
    # Kept if the shrinking is interrupted.
    repro.write_text(saved_toml(Scenario.from_dict(values), folder), encoding="utf-8")
    if (known := known or try_out(values)).failure == failure:
        values = shrink(values, known)
    outcome = try_out(values, folder / RUN)
    what = outcome.what or f"{failure}, which did not happen again: the protocol is not deterministic"
    account = Account.of_run(folder / RUN)
    story = Story.of(account, find_causes(values, failure, account) if outcome.failure else [])
    story.save(folder / RUN)
    finding = Finding(failure, what, values["seed"], Scenario.from_dict(values), repro, story.in_words(), origin)
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in str(finding).split("\n"))
    comment = "".join(f"# {line}".rstrip() + "\n" for line in lines)
    repro.write_text(f"{comment}\n{saved_toml(finding.scenario, folder)}", encoding="utf-8")
    return finding
