"""The networks, their weights and their devices.

Only `models` imports torch as it loads. The other modules say what is asked and answered, and
choose the networks.
"""

import os

# torch reads these as it loads. Threads that spin for long make a network ten times slower on a
# busy machine, and threads that sleep at once make a small crop twice as slow.
if "OMP_WAIT_POLICY" not in os.environ:
    os.environ["OMP_WAIT_POLICY"] = "PASSIVE"
    os.environ.setdefault("GOMP_SPINCOUNT", "3000")
    os.environ.setdefault("KMP_BLOCKTIME", "1")  # the same, in ms, on Windows and macOS
# Each size of crop needs about 60 compiled kernels, and the usual cache holds 1,024. Four times
# as many as these take 100 MB more.
os.environ.setdefault("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "2048")
