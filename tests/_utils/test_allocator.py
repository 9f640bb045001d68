import os
import platform
import subprocess
import sys

import pytest

FAULTS_OF_REUSING_AN_ARRAY = """
import resource
import numpy as np
from geobayes._utils.allocator import keep_freed_memory

keep_freed_memory()
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
for _ in range(100):
    np.ones(100_000)
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_dasks_own_setting_is_undone_and_a_users_is_kept():
    def page_faults(threshold):
        environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": threshold}
        return int(subprocess.check_output([sys.executable, "-c", FAULTS_OF_REUSING_AN_ARRAY], env=environment))

    assert 10 * page_faults("65536") < page_faults("4096")
