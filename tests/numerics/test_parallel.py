from threadpoolctl import threadpool_info, threadpool_limits

from fsvar_stats.numerics.parallel import Workers


def blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_every_job_has_one_blas_thread_whichever_thread_set_the_limit_first():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        for n_jobs in (1, 2):
            assert Workers(n_jobs).map(blas_threads, range(4), "") == [{1}] * 4
            assert blas_threads() == before
