import os
from contextlib import closing
from itertools import count

import pytest

from roadtalk.launch.batch.pool import CallFailed, call_all
from roadtalk.launch.batch.progress import counting_runs


def test_a_call_that_raises_prints_or_kills_its_process_costs_only_itself():
    jobs = ["1 + 1", "1 / 0", "print('noise')", "__import__('os')._exit(7)", "input()", "2 + 2"]
    answers = dict(call_all(eval, jobs, processes=1))
    assert [str(answers[job]) for job in jobs[:4]] == [
        "2",
        "ZeroDivisionError: division by zero",
        "None",
        "its process exited 7",
    ]
    assert isinstance(answers["input()"], CallFailed)
    assert answers["2 + 2"] == 4


def test_stopping_early_ends_busy_workers_and_draws_no_more_jobs():
    drawn = count()
    jobs = ("__import__('time').sleep(600)" if number else "__import__('os').getpid()" for number in drawn)
    with closing(call_all(eval, jobs, processes=2)) as answers:
        _, process_id = next(answers)
    assert next(drawn) == 2
    with pytest.raises(ProcessLookupError):
        os.kill(process_id, 0)


def test_a_log_gets_the_count_and_the_time_left(capsys):
    with counting_runs("[b]name", total=3, done=1) as advance:
        advance("")
        advance("1 failed")
    lines = capsys.readouterr().err.splitlines()
    assert lines[0].startswith("[b]name: 2/3 runs, ")
    assert lines[-1] == "[b]name: 3/3 runs, 1 failed, 0:00:00 left"
