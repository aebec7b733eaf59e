"""Compile every kernel for this machine into Warp's cache, so that no later run waits for it."""

from ..devices import as_device
from . import launching
from .backend import KERNEL_FILES
from .pricing import load_pricing
from .runs import load_learner

launching.start()
for place in {as_device("cpu"), as_device("auto")}:
    for file in KERNEL_FILES:
        launching.load(file, place)
    load_learner(place)
    load_pricing(place)
