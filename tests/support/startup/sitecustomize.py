"""Python runs this at the start of each process that a test starts; conftest.py puts it on their path.

Such a process lives for seconds, and would spend much of that time collecting garbage among the modules that it imports.
"""

import gc

gc.set_threshold(200_000)
