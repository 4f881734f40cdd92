"""The planner's end of the line to its guide."""

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.scheduling.workers import Worker
from mhp_planner_ros.search.task import GuideResult, GuideTask
from mhp_planner_ros.sources.settings import SourceSettings

_SILENCE = 1.0  # seconds after which a guide that has not answered counts as dead...
_SILENT_ROUNDS = 80  # ...and so many times `guide.time` more


class GuideClient:
    """Asks the guide one question at a time, and takes no answer to an earlier one."""

    def __init__(
        self, worker: Worker[GuideTask, GuideResult] | None, settings: SourceSettings, seed: int
    ) -> None:
        self._worker = worker
        self._settings = settings
        self._seed = seed
        self._number = 0
        self._asked_at: float | None = None

    @property
    def exists(self) -> bool:
        """Whether there is a guide. With `guide.method: none` there is not."""
        return self._worker is not None

    @property
    def is_busy(self) -> bool:
        """Whether a question is open."""
        return self._asked_at is not None

    def is_overdue(self, time: float) -> bool:
        """Whether a question has been open for so long that the guide has died, and may have been restarted."""
        if self._asked_at is None:
            return False
        return time > self._asked_at + _SILENCE + _SILENT_ROUNDS * self._settings.parameters.guide.time

    def ask(
        self,
        time: float,
        still: Checker,
        start: Array,
        goals: Array,
        incumbent: Array,
        failures: int,
        is_final: bool = False,
    ) -> None:
        """Ask for a path among the `still` obstacles. See `GuideTask`, whose `effort` is the `failures`."""
        assert self._worker is not None
        self._number += 1
        self._asked_at = time
        task = GuideTask(
            number=self._number,
            parameters=self._settings.parameters,
            arm=still.arm,
            limits=self._settings.limits,
            scene=still.scene,
            start=start,
            goals=goals,
            incumbent=incumbent,
            effort=failures,
            seed=self._seed,
            is_final=is_final,
        )
        self._worker.submit(task, time)

    def take_answer(self, time: float) -> GuideResult | None:
        """The answer to the open question, once it has come. It has no waypoints if the guide has failed."""
        assert self._worker is not None
        for result in self._worker.collect(time):
            if self.is_busy and result.number == self._number:
                self.withdraw()
                return result
        return None

    def withdraw(self) -> None:
        """Close the open question, so that its answer is ignored."""
        self._asked_at = None
