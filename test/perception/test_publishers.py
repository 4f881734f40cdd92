"""What the messages on a topic tell of their publishers."""

from mhp_planner_ros.perception.publishers import Publishers, Summary


def test_a_script_that_has_signed_off_may_delete_everything_again():
    publishers = Publishers("obstacles")
    moves = [(0.1 * number, Summary(number, {("part", 0): number})) for number in range(1, 11)]
    deletions = [(1.1, Summary(11, cleared=[""])), (9.0, Summary(12, cleared=[""]))]
    for time, message in moves + deletions:
        publisher = publishers.sender_of(message, time)
        publisher.stream.hear(time, publisher.repeat_in(message))
        publisher.take(message, time)
    assert publishers.silences(20.0, 0.0)
    assert not publishers.silences(20.0, 0.0, may_sign_off=True)
