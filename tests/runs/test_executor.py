import numba
import pytest

from phreatic.errors import InputError, NoSolutionError
from phreatic.runs.run_context import executor_for


def share(total, parts, report):
    report(parts)
    if not parts:
        raise NoSolutionError("no parts")
    return total / parts, numba.get_num_threads()


def test_a_failed_task_is_reported_and_the_others_run():
    heard = []
    with executor_for(threads=1) as executor:
        outcomes = dict(executor.map(share, 12, [3, 0, 4], lambda *report: heard.append(report)))
    assert (outcomes[0], str(outcomes[1]), outcomes[2]) == ((4, 1), "no parts", (3, 1))
    assert heard == [(0, 3), (1, 0), (2, 4)]


@pytest.mark.parametrize("threads", [0, -1, 1.5, "2"])
def test_threads_are_a_whole_number_from_one(threads):
    with pytest.raises(InputError, match="1 or more"), executor_for(threads):
        pass
