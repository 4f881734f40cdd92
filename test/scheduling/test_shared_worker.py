"""Several goals share a worker that answers only its newest task."""

from typing import NamedTuple

from mhp_planner_ros.scheduling.shared_worker import SharedWorker


class Job(NamedTuple):
    number: int
    name: str


class NewestOnly:
    """It answers a task 0.1 s after it has come, unless a newer one has come."""

    def __init__(self):
        self.task = None

    def submit(self, task, time):
        self.task = task
        self.due = time + 0.1

    def collect(self, time):
        if self.task is None or time < self.due:
            return []
        task, self.task = self.task, None
        return [task]


def test_each_client_gets_its_own_answer_though_the_other_keeps_asking():
    shared = SharedWorker(NewestOnly())
    first, second = shared.client(), shared.client()
    first.submit(Job(1, "first"), 0.0)
    second.submit(Job(1, "second"), 0.0)
    assert second.collect(0.15) == []
    assert first.collect(0.15) == [Job(1, "first")]
    first.submit(Job(2, "again"), 0.15)
    assert second.collect(0.3) == [Job(1, "second")]
    assert first.collect(0.45) == [Job(2, "again")]


def test_a_task_that_is_never_answered_holds_up_nobody_for_long():
    worker = NewestOnly()
    shared = SharedWorker(worker)
    first, second = shared.client(), shared.client()
    first.submit(Job(1, "lost"), 0.0)
    worker.task = None
    second.submit(Job(1, "second"), 0.0)
    assert second.collect(1.0) + second.collect(1.2) == [Job(1, "second")]
