import os

import pytest
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support.actions import user_node
from support.rig import wait_for

from mhp_planner_ros.ros.orders.dating import SendTimeEstimator
from mhp_planner_ros.ros.orders.services import OrderService
from mhp_planner_ros.ros.transport import senders
from mhp_planner_ros.ros.transport.inbox import Inbox, qos


@pytest.mark.skipif(not senders.are_known(), reason="only Fast DDS tells who has sent something")
def test_a_message_and_a_request_name_their_sender_as_the_graph_does():
    name = f"/senders_{os.getpid()}"
    with user_node("far") as far, user_node("near") as near:
        inbox, service = Inbox(near.node, String, name, qos(1)), OrderService.create(near.node, Trigger, name)
        publisher, client = far.node.create_publisher(String, name, 1), far.node.create_client(Trigger, name)
        wait_for(lambda: publisher.get_subscription_count() and client.service_is_ready())
        (endpoint,) = wait_for(lambda: near.node.get_publishers_info_by_topic(name))
        publisher.publish(String(data="text"))
        client.call_async(Trigger.Request())
        (traced,), (call,) = wait_for(inbox.take_traced), wait_for(service.take)
        assert traced.message.data == "text" and traced.number == 1
        assert traced.origin.sender == call.origin.sender == senders.sender_with(endpoint.endpoint_gid)
        assert SendTimeEstimator(near.node).is_local(call.origin.sender)
