PYTHON ?= python3
BIN := .venv/bin
PYTEST := PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest

# An installed ROS 2 is used when it is sourced; otherwise the Jazzy wheels stand in for it.
ifeq ($(shell $(PYTHON) -c "import rclpy" 2>/dev/null && echo $$ROS_DISTRO),)
EXTRAS := dev,docs,view,ros,ros-build
else
EXTRAS := dev,docs,view
VENV_FLAGS := --system-site-packages
endif

.PHONY: setup demo view test test-optional lint docs bench

setup: .venv/installed .venv/interfaces

.venv/installed: setup.py
	$(PYTHON) -m venv $(VENV_FLAGS) .venv
	$(BIN)/python -m pip install --upgrade pip
	$(BIN)/python -m pip install --editable ".[$(EXTRAS)]"
	$(BIN)/python -m compileall -q mhp_planner_ros
	touch $@

# Without a compiler this only says so. To try again, delete the file.
.venv/interfaces: .venv/installed $(wildcard mhp_planner_interfaces/*.* mhp_planner_interfaces/*/*)
	$(BIN)/python mhp_planner_interfaces/build_in_venv.py
	touch $@

# Without ROS_DOMAIN_ID the demo picks a domain of its own, away from any real arm.
demo: setup
	env -u ROS_DOMAIN_ID $(BIN)/mhp up demo

view: setup
	env -u ROS_DOMAIN_ID $(BIN)/mhp up demo --view

# The tests that run the graph in real time need the machine to themselves.
test: setup
	$(PYTEST) -m "not real_time" -p xdist.plugin --numprocesses 2 --dist loadfile
	$(PYTEST) -m real_time

# Every file with a test that skips when something is missing. Here such a test fails instead.
test-optional: setup
	@echo "These tests need:"
	@echo "  a sourced ROS 2 with ros2launch, tf2_ros, moveit_msgs, control_msgs and controller_manager_msgs"
	@echo "  UR_DESCRIPTION, set to a folder with UR's own meshes/, and ur10, ur10e and ur5e.urdf expanded from its xacro"
	@echo "  Chromium, nftables, libfaketime, the right to make network namespaces, and net.core.rmem_max of 4194304 or more"
	PYTHONPATH=test:$$PYTHONPATH $(PYTEST) -p support.no_skips \
		$$(grep -rlE --include='test_*.py' 'importorskip|skipif|pytest\.skip|@official' test) test/display/view

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The API reference. A broken reference, or a public name without a docstring, fails it.
docs: setup
	$(BIN)/python -m mkdocs build --config-file api/mkdocs.yml
	@echo "Open build/api/index.html"

bench: setup
	$(BIN)/python -m benchmarks.speed --out out/bench
