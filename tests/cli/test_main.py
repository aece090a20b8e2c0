"""What all commands share: help, usage errors, start-up and unwritable output."""

import os
import re
import shlex
import signal
import subprocess
from typing import get_args, get_type_hints

import pytest

import distsim
from distsim.cli.command import COMMANDS, load_command, parse
from distsim.options import OPTIONS, RunOptions
from tests.launch import DISTSIM, ROOT, environment, launch, launch_distsim, launch_script


def test_version_and_help(cli):
    assert cli("--version").stdout == f"distsim {distsim.__version__}\n"
    assert all(f"\n  {name} " in cli("--help").stdout for name in COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_examples_that_parse(cli, name):
    examples = cli(name, "--help").stdout.partition("examples:\n")[2].splitlines()
    assert examples
    for example in examples:
        words = shlex.split(re.split(r" [|>] ", example.partition("distsim ")[2])[0], comments=True)
        command, args = parse(words)
        assert command is load_command(name)
        if hasattr(args, "words") and args.words[0] in COMMANDS:
            parse(args.words)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_names_every_option(cli, name):
    reference = (ROOT / "docs/reference/cli.md").read_text()
    options = re.findall(r"^  (--[a-z-]+)", cli(name, "--help").stdout, re.MULTILINE)
    assert f"## `distsim {name}" in reference
    assert [option for option in options if not re.search(f"`{option}[ `]", reference)] == []


def test_the_reference_has_the_table_of_options_as_they_are_declared():
    def row(option):
        value = option.metavar or "\\|".join(option.choices)
        flag = f"`{option.flag} {value}`" if option.flag else ""
        return f"| {flag} | `{option.name}` | {option.meaning} | {option.default_text} |"

    wanted = "\n".join(map(row, OPTIONS))
    assert f"|---|\n{wanted}\n\n" in (ROOT / "docs/reference/cli.md").read_text(), (
        f"docs/reference/cli.md should have:\n{wanted}"
    )
    assert [option.name for option in OPTIONS] == list(RunOptions.__annotations__)
    assert all(get_args(get_type_hints(RunOptions)[each.name]) == each.choices for each in OPTIONS if each.choices)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "a command must come first"),
        ("--json shor 15", "a command must come first"),
        ("shoor 15", "Did you mean shor?"),
        ("run", "required: FILE"),
        ("run x --shot 5", "unrecognized arguments: --shot 5"),
        ("run x --shots 0", "--shots: must be at least 1, not 0"),
        ("run x --shots 1.5", "'1.5' is not a whole number"),
        ("run x --amplitudes 1,two", "'two' is not a whole number"),
        ("run x --amplitudes ,", "',' is not a whole number"),
        ("run x --threads -1", "must be at least 1, not -1"),
        ("run x --precision half", "invalid choice: 'half'"),
        ("run x --device-memory lots", "'lots' is not a size"),
        ("run x --checkpoint ''", "--checkpoint: the name is empty"),
        ("run x --checkpoint d --checkpoint-every nan", "above 0, not nan"),
        ("run x --expect Z0 --plot x.png", "add --shots"),
        ("run x '\x1b[2J'", "unrecognized arguments: \\x1b[2J"),
    ],
)
def test_a_usage_error_is_one_message(cli, line, message):
    assert message in cli.refusal(*shlex.split(line))


def test_ranks_print_help_and_usage_errors_once():
    assert launch_distsim("run", "--help", ranks=2).stdout.count("usage:") == 1
    done = launch_distsim("run", "--shots", "many", ranks=2, status=2)
    assert done.stdout == "" and done.stderr.count("is not a whole number") == 1


def test_a_small_job_loads_nothing_heavy_and_starts_no_blas_threads():
    script = """
        import os, sys
        del os.environ["OPENBLAS_NUM_THREADS"]
        from distsim.cli.main import main
        assert "numpy" not in sys.modules
        assert main() == 0
        heavy = {"qiskit", "h5py", "mpi4py", "matplotlib", "scipy", "cupy", "distsim.cli.commands.run"}
        heavy &= set(sys.modules)
        import psutil
        print(sorted(heavy), psutil.Process().num_threads())
    """
    assert launch_script(script, "shor", 15, "--threads", 1).stdout.endswith("[] 1\n")


def test_a_reader_that_has_gone_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        done = subprocess.run(
            [*DISTSIM, "shor", "15"], stdout=pipe, stderr=subprocess.PIPE, env=environment(), timeout=60
        )
    assert (done.returncode, done.stderr) == (128 + signal.SIGPIPE, b"")


def test_a_full_disk_is_reported():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*DISTSIM, "--help"], stdout=full, stderr=subprocess.PIPE, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (2, "distsim: cannot write the result: No space left on device\n")


def test_output_survives_an_ascii_terminal():
    assert "3 x 5" in launch_distsim("shor", 15, env={"PYTHONIOENCODING": "ascii"}).stdout


def test_a_short_write_fails_the_command_and_leaves_an_older_plot_whole(tmp_path):
    script = """
        import resource, sys
        import matplotlib.font_manager
        from distsim.cli.dispatch import dispatch
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        assert dispatch(["shor", "15", "--seed", "1", "--plot", "old.svg"]) == 2
        sys.exit(dispatch(["run", "--help"]))
    """
    (tmp_path / "old.svg").write_text("older")
    env = {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    done = launch_script(script, cwd=tmp_path, env=env, status=2)
    assert "cannot plot to old.svg: file too large" in done.stderr and "cannot write the result" in done.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old.svg", "older")]


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("shor 15 >&-", 2, "distsim: cannot write the result: standard output is closed\n"),
        ("search - --min x <&-", 2, "distsim: cannot read standard input: bad file descriptor\n"),
        ("shor 15 2>&- <&-", 0, ""),
    ],
)
def test_closed_standard_streams(line, status, said):
    assert launch("sh", "-c", f"{shlex.join(DISTSIM)} {line}", status=status).stderr == said
