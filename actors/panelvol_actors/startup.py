"""The one function that starts Ray, for the product, the tests and the benchmarks."""

import logging
import os
import site
import sys
from pathlib import Path

import platformdirs

_OBJECT_STORE_BYTES = 256 * 2**20
# Ray's sockets lie deep below its temporary folder, and a socket's path is limited.
LONGEST_SCRATCH_PATH = 42


def start_ray(scratch: Path, address: str | None = None, cpus: int | None = None) -> None:
    """Join the cluster at `address`, or else start a private instance inside `scratch`.

    A stock `ray.init()` listens on every interface and queries cloud-metadata addresses. The
    private instance does neither. That takes over HOME and the signal handlers, so call this on
    the main thread of a process that exists for Ray alone, before anything has imported Ray.
    """
    if "ray" in sys.modules:
        raise RuntimeError("Ray was imported before start_ray could confine it to loopback")
    if address is None:
        _confine(scratch)
    import ray

    quiet = {"log_to_driver": False, "logging_level": logging.ERROR}
    if address is not None:
        ray.init(address, **quiet)
        return
    # One private node needs no autoscaler, dashboard or log shipping. Ray has no switch for them.
    for helper in ("start_monitor", "start_api_server", "start_log_monitor"):
        setattr(ray._private.node.Node, helper, lambda *_, **__: None)
    ray.init(
        "local",
        num_cpus=cpus,
        num_gpus=0,
        resources={"TPU": 0},
        include_dashboard=False,
        object_store_memory=_OBJECT_STORE_BYTES,
        _temp_dir=str(scratch),
        **quiet,
    )


def _confine(scratch: Path) -> None:
    home = scratch / "home"
    home.mkdir()
    # Only this file's presence makes Ray skip its metadata queries.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    os.environ.pop("RAY_ADDRESS", None)
    os.environ.update(
        # These two lie below the user's own HOME, and actors still need them.
        PYTHONUSERBASE=site.getuserbase(),
        XDG_CACHE_HOME=platformdirs.user_cache_dir(),
        HOME=str(home),
        # Linux honours this too: the node's address becomes loopback, with no probe for a route.
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
        # Ray lowers its workers' priority, which would let busy readers starve an update.
        RAY_worker_niceness="0",
        # A day's draws then travel inside the actor's reply, sparing a trip to the object store.
        RAY_max_direct_call_object_size=str(2**21),
        # Ray would kill actors whenever the machine's memory is 95% used, by whomever.
        RAY_memory_monitor_refresh_ms="0",
        # The service may run for years.
        RAY_ROTATION_MAX_BYTES=str(2**23),
        RAY_ROTATION_BACKUP_COUNT="1",
        RAY_USAGE_STATS_ENABLED="0",
        RAY_ENABLE_UV_RUN_RUNTIME_ENV="0",
    )
