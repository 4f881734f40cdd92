"""How long a depth image takes to reach the planner, on one core: from its message to the planner's scene."""

from dataclasses import replace
from time import perf_counter

import numpy as np
from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Image

from benchmarks.common import cpu_name, print_table
from mhp_planner_ros import ArmState, World, load_scenario
from mhp_planner_ros.cell.cloud_pump import CloudPump
from mhp_planner_ros.cell.warm_up import warm_up_pump
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.perception.cloud.depth import depth_points
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.ros.messages.depth_image import depth_messages, image_depths, info_lens
from mhp_planner_ros.ros.process.resources import reuse_freed_memory
from mhp_planner_ros.ros.transport.internal import FIELD, SIGHTINGS
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.simulation.simulator import Simulator

RESOLUTIONS = ((202, 152), (640, 480), (2024, 1518))

_PICTURES = 30


def costs(scenario: Scenario) -> list[float]:
    """The median milliseconds until the movers are there, and until the field is too; and the greatest."""
    simulator, pump, world = Simulator(scenario, 0.0, 0), CloudPump(scenario, 0.0), World(scenario.parameters)
    simulator.began, rest, seconds = 0.0, 0 * scenario.start, []
    while len(seconds) < _PICTURES:
        simulator.driver.command(time := simulator.time, rest + 0.2 * np.eye(len(rest))[0])
        simulator.step()
        pump.hear(StreamerState(ArmState(time, simulator.q, rest), rest, rest))
        if photograph := simulator.photograph():
            image, info = depth_messages(photograph.depth, photograph.lens, photograph.frame, Time())
            data, began = serialize_message(image), perf_counter()
            image = deserialize_message(data, Image)
            pump.add(
                depth_points(image_depths(image), info_lens(info, image, False)),
                photograph.frame,
                Stamp(time),
                time,
            )
            if sightings := pump.take_sightings():
                world.set_sightings(SIGHTINGS.codec.decode(SIGHTINGS.codec.encode(sightings)).listed())
            sighted = perf_counter()
            if field := pump.finish(time):
                world.set_cloud(FIELD.codec.decode(FIELD.codec.encode(field)))
            world.scene(time)
            seconds.append((sighted - began, perf_counter() - began))
    simulator.bullet.close()
    return [*(1000 * np.median(seconds[3:], axis=0)), 1000 * np.max(seconds[3:])]


def main() -> None:
    """In `crossing_by_camera`, while the arm turns and the ball moves."""
    warm_up_pump()
    reuse_freed_memory()
    cell, rows = load_scenario("crossing_by_camera"), []
    for resolution in RESOLUTIONS:
        camera = cell.cameras[0].model_copy(update={"resolution": resolution, "rate": 15.0})
        rows.append([f"{resolution[0]} x {resolution[1]}", *costs(replace(cell, cameras=(camera,)))])
        rows[-1].append(rows[-1][2] / rows[-2][2] if len(rows) > 1 else "")
    columns = ["Image", "Movers, ms", "With the field, ms", "At most, ms", "Times the row before"]
    print_table(cpu_name(), columns, rows)


if __name__ == "__main__":
    main()
