# Every target sets up what it needs. ARGS goes to the command, as in: make demo ARGS='--robots 4'
.PHONY: demo test test-long lint benchmarks

demo:
	@env=$$(scripts/environment) && $$env/bin/python -m mvoe_ros demo $(ARGS)

# Many tests mostly wait, so more of them run at once than there are cores.
JOBS ?= 4
# A sourced ROS brings pytest plugins that suit only its own version of pytest.
PYTEST = env=$$(scripts/environment test) && OPENBLAS_NUM_THREADS=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $$env/bin/python -m pytest -p xdist -n $(JOBS) --dist worksteal

test:
	@$(PYTEST) -m 'not long' $(ARGS)

test-long:
	@$(PYTEST) -m long $(ARGS)

lint:
	@env=$$(scripts/environment lint) && $$env/bin/ruff check . && $$env/bin/ruff format --check . && $$env/bin/mypy && PATH=$$PWD/$$env/bin:$$PATH cython-lint mvoe_ros/kernel/*.pyx mvoe_ros/kernel/*.pxi

benchmarks:
	@env=$$(scripts/environment benchmark) && $$env/bin/python benchmark/run.py $(ARGS)
