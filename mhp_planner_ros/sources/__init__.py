"""The motion sources. In each cycle one of them proposes a motion to the gate."""
