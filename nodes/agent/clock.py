"""A node's own clock. Its agents see no other, so what they ask for is put back into true time."""

from msgspec.structs import replace

from roadtalk.world.commands import Command, Opening, Trajectory
from roadtalk.world.signal_heads import SignalHead


class Clock:
    def __init__(self) -> None:
        self.skew_us = 0
        self._trajectory: tuple[Trajectory, Trajectory] | None = None  # The last one, as given and in true time.

    def local_s(self, true_us: int) -> float:
        return (true_us + self.skew_us) / 1e6

    def true_s(self, local_s: float) -> float:
        return local_s - self.skew_us / 1e6

    def in_true_time(self, command: Command) -> Command:
        trajectory = command.trajectory
        if trajectory:
            # A trajectory that is only repeated must stay the same one to the car, however the clock has moved since.
            if not self._trajectory or self._trajectory[0] != trajectory:
                self._trajectory = trajectory, trajectory.shifted(by_s=self.true_s(0.0)) if self.skew_us else trajectory
            trajectory = self._trajectory[1]
        if not self.skew_us and trajectory == command.trajectory:
            return command
        return replace(
            command,
            trajectory=trajectory,
            openings=tuple(map(self._opening, command.openings)),
            expires_s=None if command.expires_s is None else self.true_s(command.expires_s),
        )

    def head_in_true_time(self, head: SignalHead) -> SignalHead:
        return replace(head, until_s=self.true_s(head.until_s)) if self.skew_us else head

    def _opening(self, opening: Opening) -> Opening:
        from_s = self.true_s(opening.from_s) if opening.from_s > 0 else opening.from_s  # 0 means "from any time".
        return replace(opening, from_s=from_s, until_s=self.true_s(opening.until_s))
