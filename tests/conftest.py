import os
import tempfile

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests already use every core.

_cache = tempfile.TemporaryDirectory(prefix="roadtalk-test-cache-")
os.environ["ROADTALK_CACHE"] = _cache.name
