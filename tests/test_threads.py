import threading

import pytest

from lsbbench.imaging.threads import in_parallel, spare_threads


def test_without_spare_threads_the_caller_does_everything():
    assert set(in_parallel(lambda _: threading.get_ident(), range(5))) == {threading.get_ident()}


def test_calls_overlap_and_their_results_keep_their_order():
    both = threading.Barrier(2, timeout=30)

    def meet(a, b):
        both.wait()
        return a - b

    with spare_threads(1):
        assert in_parallel(meet, [5, 7], [1, 2]) == [4, 5]


def test_parts_within_parts_do_not_wait_for_each_other():
    with spare_threads(1):
        table = in_parallel(lambda a: in_parallel(lambda b: a * b, range(3)), range(3))
    assert table == [[0, 0, 0], [0, 1, 2], [0, 2, 4]]


def test_an_error_in_another_thread_reaches_the_caller():
    both = threading.Barrier(2, timeout=30)

    def inverse(x):
        both.wait()
        return 1 / x

    with spare_threads(1), pytest.raises(ZeroDivisionError):
        in_parallel(inverse, [1, 0])
