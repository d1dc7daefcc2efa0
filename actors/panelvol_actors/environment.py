"""The variables that the service's child processes start with."""

import os

_SECRETS = {"PANELVOL_TOKEN", "PANELVOL_READ_TOKEN"}
# Each actor is one thread's worth of work, and the actors together fill the cores.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")


def child_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in _SECRETS} | _ONE_THREAD
