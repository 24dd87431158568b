"""Living in another program's process: signals, the GIL and fork."""

import fcntl
import signal
import subprocess
from pathlib import Path

import pytest
from store import Store
from support import DEADLINE_SECONDS, archive_of, names_here, noise, outcome_of, run_python, start_python, write_tree

from eah_archive import Archive

MANY: dict[str, bytes] = {f"{number}": noise(number, 50_000) for number in range(40)}
# For scripts. The alarm ends a child that hangs.
IN_CHILD: str = """
    import signal, traceback
    def in_child(work):
        child = os.fork()
        if child == 0:
            signal.alarm(30)
            try:
                work()
            except BaseException:
                traceback.print_exc()
                os._exit(1)
            os._exit(0)
        return child
    def succeeded(child):
        return os.waitpid(child, 0)[1] == 0
"""


def interrupt(process: subprocess.Popen[str]) -> None:
    process.send_signal(signal.SIGINT)
    _, errors = outcome_of(process)
    assert errors.splitlines()[-1] == "KeyboardInterrupt", errors


def wait_for_line(process: subprocess.Popen[str]) -> None:
    assert process.stdout is not None and process.stdout.readline()


def test_no_signal_is_taken_over() -> None:
    write_tree(Path("tree"), {"large": noise(1, 2_000_000)})
    run_python("""
        def handled():
            # The C library keeps the signals from 32 on for its threads.
            lines = (line.split() for line in open("/proc/self/status"))
            return [int(line[1], 16) % 2**31 for line in lines if line[0] in ("SigCgt:", "SigIgn:", "SigBlk:")]
        before = handled()
        eah_archive.pack("tree", "a.eah", 1)
        eah_archive.update("b.eah", "tree", 1)
        eah_archive.Archive("a.eah").extract("out")
        assert handled() == before
    """)


def test_ctrl_c_stops_packing_and_leaves_no_file() -> None:
    process: subprocess.Popen[str] = start_python("""
        import subprocess
        endless = subprocess.Popen(["yes"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL).stdout
        eah_archive.pack(f"/dev/fd/{endless.fileno()}", "new.eah", 1, progress=lambda *_: print(flush=True))
    """)
    wait_for_line(process)
    interrupt(process)
    assert names_here() == []


def test_ctrl_c_stops_a_job_that_is_stuck_and_leaves_no_file() -> None:
    process: subprocess.Popen[str] = start_python("""
        eah_archive.pack("/dev/stdin", "new.eah", 1, progress=lambda *_: print(flush=True))
    """)
    assert process.stdin is not None
    # More than a pipe holds, so the job is reading when this returns.
    process.stdin.write("x" * 2_000_000)
    process.stdin.flush()
    assert names_here() != []
    interrupt(process)
    assert names_here() == []


def test_ctrl_c_stops_waiting_for_the_lock(packed: Path) -> None:
    with open(packed) as locked:
        fcntl.flock(locked, fcntl.LOCK_EX)
        process: subprocess.Popen[str] = start_python("""
            import logging
            logging.basicConfig(stream=sys.stdout, level=logging.INFO)
            eah_archive.update("data.eah", "data")
        """)
        wait_for_line(process)
        interrupt(process)


def test_ctrl_c_stops_waiting_for_a_server_and_the_archive_stays_usable(store: Store) -> None:
    store.put("/bucket/a.eah", archive_of(MANY, block_size=50_000))
    process: subprocess.Popen[str] = start_python("""
        file = eah_archive.Archive("s3://bucket/a.eah", s3=eah_archive.S3Options(timeout=3600)).open("20")
        print(flush=True)
        input()
        try:
            file.read()
        except KeyboardInterrupt:
            print(flush=True)
        print(len(file.read()))
    """)
    assert process.stdin is not None
    wait_for_line(process)
    store.is_answering.clear()
    print(file=process.stdin, flush=True)
    assert store.has_stalled.wait(DEADLINE_SECONDS)
    process.send_signal(signal.SIGINT)
    wait_for_line(process)
    store.is_answering.set()
    assert outcome_of(process) == ("50000\n", "")


def test_other_threads_run_while_a_file_is_decoded() -> None:
    Path("a.eah").write_bytes(archive_of({"a": noise(1, 500_000).hex().encode() * 4}))
    # With so long an interval, the other thread gets the GIL only when it is released.
    run_python("""
        import threading, time
        sys.setswitchinterval(1000)
        archive = eah_archive.Archive("a.eah")
        turns = []
        def count():
            while True:
                time.sleep(0.0001)
                turns.append(1)
        threading.Thread(target=count, daemon=True).start()
        for job in (lambda: archive.read("a"), archive.verify, lambda: eah_archive.pack("a.eah", os.devnull, 1)):
            turns.clear()
            for _ in range(1000):
                job()
                if turns:
                    break
            assert turns
    """)


@pytest.mark.parametrize("where", ["'a.eah'", "open('a.eah', 'rb')", "'s3://bucket/a.eah'"])
def test_children_read_beside_the_parent_and_its_busy_threads(where: str, store: Store) -> None:
    content: bytes = archive_of(MANY, block_size=50_000)
    Path("a.eah").write_bytes(content)
    store.put("/bucket/a.eah", content)
    run_python(f"""{IN_CHILD}
    import random, threading
    archive = eah_archive.Archive({where}, cache_size=0)
    os.remove("a.eah")
    begun = archive.open("7")
    start = begun.read(10)
    def read_all():
        for number in random.sample(range(40), 40):
            assert archive.read(str(number)) == random.Random(number).randbytes(50_000)
    def keep_reading():
        while True:
            archive.read(str(random.randrange(5)))
    def work():
        read_all()
        assert start + begun.raw.read(0) + begun.read() == archive.read("7")
    threading.Thread(target=keep_reading, daemon=True).start()
    children = [in_child(work) for _ in range(4)]
    work()
    assert all(map(succeeded, children))
    """)


def test_a_child_packs_while_the_parent_extracts() -> None:
    Path("a.eah").write_bytes(archive_of({f"{number}": b"" for number in range(500)}))
    run_python(f"""{IN_CHILD}
    import threading
    done = threading.Event()
    def keep_extracting():
        while not done.is_set():
            eah_archive.Archive("a.eah").extract("out", overwrite=True)
    eah_archive.pack("a.eah", "first.eah", 1)
    thread = threading.Thread(target=keep_extracting)
    thread.start()
    outcomes = [succeeded(in_child(lambda: eah_archive.pack("a.eah", os.devnull, 1))) for _ in range(20)]
    done.set()
    assert all(outcomes)
    """)


def test_a_child_neither_ends_the_parents_writer_nor_keeps_its_locks() -> None:
    write_tree(Path("tree"), {"a": b"a"})
    run_python("""
        import fcntl
        def fork_a_lingerer(*_):
            if os.fork() == 0:
                os.close(alive)
                os.read(watch, 1)
                os._exit(0)
        watch, alive = os.pipe()
        with eah_archive.Writer("new.eah") as writer:
            writer.add("before", "1")
            child = os.fork()
            if child == 0:
                try:
                    writer.add("child", "2")
                except ValueError:
                    sys.exit(7)
            assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 7
            fork_a_lingerer()
            writer.add("after", "3")
        for _ in range(2):
            with open("new.eah") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            eah_archive.update("new.eah", "tree", progress=fork_a_lingerer)
    """)
    assert sorted(Archive("new.eah").files()) == ["after", "before", "tree/a"]
