import pytest

from mhp_planner_ros import Parameters, Record
from mhp_planner_ros.records.contributions import contributions, solve_times
from mhp_planner_ros.records.record import RouteEntry


def record_of(seeds, routes=(), **changes):
    return Record(
        outcome="reached",
        joint_names=["joint"],
        t=[0.0],
        q=[[0.0]],
        seeds=seeds,
        cycle_t=[0.1 * k for k in range(len(seeds))],
        solve_ms=[k + 1.0 for k in range(len(seeds))],
        routes=list(routes),
        parameters=Parameters().updated(changes).model_dump(),
    )


def test_each_part_is_credited_with_its_own_work():
    routes = [RouteEntry(t=0, by="rrt_connect"), RouteEntry(t=0.3, by="prm_star", saved=1.24)]
    assert contributions(record_of(["rest", "mirrored", "previous", "path", "direct"], routes)) == [
        "RRT-Connect found 1 route that the arm followed, at 0.0 s.",
        "PRM* found 1 route that the arm followed, at 0.3 s. That saved about 1.2 s.",
        "The explorers found 1 cheaper plan that the solver took over (1 mirrored), at 0.1 s.",
        "IPOPT planned 4 of 5 cycles. The other 1 needed no solver.",
    ]


def test_a_part_that_gave_nothing_is_said_to_and_one_that_is_off_is_left_out():
    routes = [RouteEntry(t=0, by="straight")]
    assert contributions(record_of(["direct"], routes)) == [
        "No route came from PRM*.",
        "No explorer's plan was taken.",
        "No cycle needed a solver.",
    ]
    alone = record_of(["rest"], solver="sqp", guide={"method": "none"}, explore={"seeds": []})
    assert contributions(alone) == ["The SQP planned 1 of 1 cycle."]


@pytest.mark.parametrize("unsolved", ["direct", "remembered"])
def test_a_cycle_with_no_solver_is_no_solve(unsolved):
    assert solve_times(record_of(["rest", unsolved, "previous"])) == [1.0, 3.0]
