"""A task that fails on request. It has a module of its own, which other processes can import."""

import os
import time


def chancy(folder, item, report):
    if item == "always" or (item == "once" and not (folder / item).exists()):
        (folder / item).touch()
        os._exit(1)
    if item == "slow":
        time.sleep(600)
    return os.getpid() if isinstance(item, str) else 1 / item
