import os
import resource
import signal
import subprocess

import pytest

from roadtalk.launch import InputError, Scenario
from roadtalk.launch.placement.options import PLACEMENTS
from support.runs import ROADTALK, command_line


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a." * 30_000 + "a = 1", "a dotted key has more than the limit"),
        ("[" + '"a" . ' * 30_000 + "a]", "a dotted key has more than the limit"),
        ("x = {" + "'a'." * 30_000 + "a = 1}", "a dotted key has more than the limit"),
        ("x = [" + "1," * 400_000 + "]", "more than the limit of 300,000 keys"),
        ("#\n" * 400_000, "300,000 lines"),
        ('x = "' + '\\"' * 500_000, "broken TOML"),
    ],
    ids=["key", "table", "inline", "items", "lines", "unclosed"],
)
def test_toml_that_would_be_slow_to_parse_is_refused(tmp_path, text, complaint):
    (tmp_path / "slow.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        Scenario.load(tmp_path / "slow.toml")


def test_dots_in_text_and_comments_are_no_keys(tmp_path):
    dots = "a." * 50
    (tmp_path / "dots.toml").write_text(f'# {dots}\nname = \'{dots}\'\ndescription = """\n"{dots}\n"""\n')
    assert Scenario.load(tmp_path / "dots.toml").name == dots


def test_a_dotted_flag_is_bounded_too():
    code, _, error = command_line("run", "crossroads", "--placement", "inline", "--set", "a." * 30_000 + "a=1")
    assert code == 2 and "a dotted key has more than the limit" in error


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_first_signal_ends_a_load(tmp_path, number):
    os.mkfifo(tmp_path / "never.csv")
    (tmp_path / "stalls.py").write_text(
        "import sys, roadtalk.launch.runner as runner\n"
        "from roadtalk.protocols.none import NoProtocol\n"
        "def stall(*_):\n"
        "    print('loading', file=sys.stderr, flush=True)\n"
        f"    open({str(tmp_path / 'never.csv')!r})\n"
        "runner.prepare = stall\n"
    )
    command = [*ROADTALK, "run", "crossroads", "--protocol", "stalls.py:NoProtocol"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr.readline() == "loading\n"
            process.send_signal(number)
            assert process.wait(60) == 130
        finally:
            process.kill()
        assert "Traceback" not in process.stderr.read()
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_a_full_disk_is_one_line(tmp_path, placement):
    done = subprocess.run(
        [*ROADTALK, "run", "crossroads", "--set", "traffic.rate=900", "--placement", placement, "--out", tmp_path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (3, f"error: {tmp_path}: cannot write the results: File too large\n")


@pytest.mark.parametrize("extra", ["", '[traffic.mix]\n"\\u001b[2J" = 1'], ids=["summary", "error"])
def test_control_characters_in_names_do_not_reach_the_terminal(tmp_path, extra):
    (tmp_path / "odd.toml").write_text(f'name = "a\\u001b]0;x\\u0007\\u009b2J"\nduration = 1\ndrain = 0\n{extra}')
    _, out, error = command_line("run", tmp_path / "odd.toml", "--placement", "inline", "--out", tmp_path / "\x1b[1m")
    assert "\\x1b" in out + error
    assert not set(out + error) & set("\x1b\x07\x9b")
