"""Python runs this at the start of each process that a test starts; conftest.py puts it on their path.

Such a process lives for seconds, and would spend many of them collecting garbage among the modules that it imports.
"""

import gc

gc.set_threshold(200_000)
