import os
import threading
import time

import joblib
import pytest

from fsvar_stats.numerics.parallel import Workers


def who(_):
    time.sleep(0.05)
    return os.getpid(), threading.get_ident()


@pytest.mark.slow
@pytest.mark.parametrize("where", ["shared", "threads", "processes"])
@pytest.mark.parametrize(
    "config", [{}, {"prefer": "processes"}, {"prefer": "threads"}, {"backend": "multiprocessing"}]
)
@pytest.mark.filterwarnings("ignore:.*fork")
def test_joblibs_settings_are_honoured(where, config):
    with joblib.parallel_config(n_jobs=2, **config):
        found = set(Workers(None, False).map(who, range(4), "", where=where))
        alone = set(Workers(1, False).map(who, range(2), "", where=where))
    threads = (
        where == "shared" or config == {"prefer": "threads"} or (where, config) == ("threads", {})
    )
    assert alone == {who(0)} and who(0) not in found
    assert ({pid for pid, _ in found} == {os.getpid()}) == threads
