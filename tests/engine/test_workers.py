"""The same output from one process, several, a cluster, or a run that was killed."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

import rescore as api
from rescore.model.folder import open_model
from tests.support.ctc import LETTERS, misspelt_speech
from tests.support.tools import BY_TALK, COMMAND, ROOT, call, package, rescore, table
from tests.support.world import speech, write_lists


@pytest.fixture(scope="module")
def job(zh, tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    lists = write_lists(folder / "lists", ((name, hyps) for name, _, hyps in speech("zh", 7, groups=60, length=25)))
    arguments = ["run", zh / "model", lists, *BY_TALK, "--out"]
    rescore(*arguments, folder / "local")
    return arguments, folder / "local"


def outputs(folder):
    return [(folder / name).read_bytes() for name in ("text", "nbest.jsonl", "details.jsonl")]


def start_until_midway(arguments, out):
    process = subprocess.Popen([*COMMAND, *map(str, arguments)], stderr=subprocess.PIPE, text=True)
    deadline = time.monotonic() + 300
    while len(list(out.glob(".unfinished/[0-9a-f]*"))) < 3:
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)
    return process


def test_a_killed_run_resumes_only_with_the_same_options(job, tmp_path):
    arguments, local = job
    for options, resumes in ((["--set", "beam=11"], False), ([], True)):
        process = start_until_midway([*arguments, tmp_path, "--jobs", 2, *options], tmp_path)
        process.kill()
        process.communicate(timeout=60)  # which also waits for the workers, since they hold its standard error
        assert ("resumed" in rescore(*arguments, tmp_path, "--jobs", 2).err) == resumes
        assert outputs(tmp_path) == outputs(local) and not (tmp_path / ".unfinished").exists()


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes on loopback."""
    distributed, processes = package("distributed"), []

    def start(program, *arguments):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{program}",
            "--scheduler-file",
            tmp_path / "scheduler",
            "--host",
            "127.0.0.1",
        ]
        quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen([*command, *quiet, *arguments], stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler"), timeout=60, set_as_default=False) as client:
            for _ in range(2):
                start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)
            client.wait_for_workers(2, timeout=60)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_output_also_when_a_worker_dies(job, zh, cluster, tmp_path):
    (arguments, local), (client, workers) = job, cluster
    scheduler = ["--scheduler", client.scheduler.address]
    rescore(
        "build",
        zh / "docs.jsonl",
        "--unit",
        "char",
        "--methods",
        "static",
        "--memory",
        "1M",
        *scheduler,
        "--out",
        tmp_path / "m",
    )
    assert open_model(tmp_path / "m").facts["id"] == open_model(zh / "model").facts["id"]
    rescorer = api.load(zh / "model", group_by="(.*)-", executor=client)
    names, _, lists = zip(*speech("zh", 7, groups=4, length=25))
    rescorer.collect(lists, names)
    assert {name: result.text for name, result in rescorer.finish().items()}.items() <= table(local / "text").items()
    assert all(count > 0 for count in client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    process = start_until_midway([*arguments, tmp_path / "out", *scheduler], tmp_path / "out")
    os.kill(workers[0].pid, signal.SIGKILL)
    assert not (tmp_path / "out" / "text").exists()
    assert process.wait(300) == 0, process.stderr.read()
    assert outputs(tmp_path / "out") == outputs(local)


def test_a_cluster_shares_out_the_search_of_ctc_scores(en, cluster):
    client = cluster[0]
    scores, references = misspelt_speech(2)
    options = {"words": LETTERS, "group_by": "(.*)-", "method": "static", "scheduler": client.scheduler.address}
    assert api.run(en / "model", scores, **options).texts == references
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 1


def test_help_needs_no_heavy_import():
    code = "import sys, rescore.cli.main as m; m.invoke(['run', '--help'])"
    code += "; print({'numpy', 'numba', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.endswith("set()\n")


def test_cached_kernels_give_the_same_output_without_slow_imports(en, tmp_path):
    code = "import sys, rescore.cli.main as m; m.invoke(sys.argv[1:])"
    code += "; print(*{'scipy.sparse', 'scipy.optimize', 'scipy.linalg', 'ssl'} & set(sys.modules))"
    arguments = ["run", en / "model", en / "test.jsonl", "--method", "static", "--jobs", 1, "--out"]
    rescore(*arguments, tmp_path / "here")
    imported = call(sys.executable, "-c", code, *arguments, tmp_path / "fresh").split()
    assert outputs(tmp_path / "fresh") == outputs(tmp_path / "here")
    assert not imported


@pytest.mark.parametrize("has_cache_folder", [True, False])
def test_a_read_only_install_works(tmp_path, has_cache_folder):
    """Files stand where the cache folders would go, since root can write into any folder."""
    shutil.copytree(ROOT / "rescore", tmp_path / "site/rescore", ignore=shutil.ignore_patterns("__pycache__"))
    for marker in (tmp_path / "site").rglob("__init__.py"):
        (marker.parent / "__pycache__").touch()
    (tmp_path / "home").mkdir() if has_cache_folder else (tmp_path / "home").touch()
    places = {"PYTHONPATH": tmp_path / "site", "HOME": tmp_path / "home", "XDG_CACHE_HOME": tmp_path / "home/cache"}
    environment = {**{k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}, **places}
    lists = write_lists(tmp_path / "l", [("u", [("a c", -1), ("a b", -2)])])
    assert call(*COMMAND, "best", lists, env=environment, cwd=tmp_path) == "u a c\n"
    assert bool(list(tmp_path.rglob("*.nbi"))) == has_cache_folder
