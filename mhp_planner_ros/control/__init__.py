"""From verified plans to joint velocities: following, ramps and stop conditions."""
