import multiprocessing
import sys

import pytest

from ellipsim.simd.threads import in_parallel


def test_results_keep_their_order_and_calls_nest():
    found = in_parallel(lambda i: in_parallel(lambda j: 10 * i + j, 5), 7)
    assert found == [[10 * i + j for j in range(5)] for i in range(7)]


@pytest.mark.parametrize("bad", [0, 1, 39])
def test_an_error_in_any_piece_reaches_the_caller(bad):
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda piece: 1 // (piece - bad), 40)


def _child():
    sys.exit(in_parallel(abs, 9) != list(range(9)))


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_process_can_use_threads():
    in_parallel(abs, 9)
    child = multiprocessing.get_context("fork").Process(target=_child)
    child.start()
    child.join(60)
    assert child.exitcode == 0
