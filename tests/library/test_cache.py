"""The library on disk: made once, mapped and not copied, bounded, and made again if it cannot be trusted."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from raise_infer.library import cache

NUMBERS = np.arange(3000, dtype=np.float32).reshape(-1, 3)


@pytest.fixture
def made(tmp_path, monkeypatch):
    """The keys that have been made, in a folder of this test's own."""
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "library"))
    monkeypatch.setattr(cache, "_unsaved", {})
    cache._warn_once.cache_clear()
    return []


def fetch(made, key="a"):
    def make():
        time.sleep(0.02)
        made.append(key)
        return {"numbers": NUMBERS.copy(), "order": np.arange(5, dtype=np.uint16)}

    found = cache.fetch(key, make)
    assert np.array_equal(found["numbers"], NUMBERS)
    return found


def files():
    return sorted(cache.folder().iterdir())


def test_workers_that_want_it_at_once_make_it_once(made):
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: fetch(made), range(4)))
    assert made == ["a"]


def test_its_arrays_are_the_file_itself(made):
    numbers = fetch(made)["numbers"]
    with files()[0].open("rb+") as stream:
        stream.seek(-cache._CHECKSUM - 10 - 4, 2)
        stream.write(bytes(4))
    assert numbers[-1, -1] == 0


@pytest.mark.parametrize(
    "damage",
    [lambda old: old[:900], lambda old: b"", lambda old: old[:500] + b"\1" + old[501:], lambda old: b"x" + old[1:]],
    ids=["cut", "empty", "a number", "its header"],
)
def test_a_damaged_file_is_made_again(made, damage):
    fetch(made)
    (path,) = files()
    path.write_bytes(damage(path.read_bytes()))
    fetch(made)
    fetch(made)
    assert made == ["a", "a"]


def test_a_file_under_the_name_of_another_is_made_again(made):
    fetch(made)
    (first,) = files()
    fetch(made, "b")
    next(path for path in files() if path != first).replace(first)
    fetch(made)
    assert made == ["a", "b", "a"]


def test_what_other_code_made_is_not_used(made, monkeypatch):
    fetch(made)
    monkeypatch.setattr(cache, "_code", lambda: "a later release")
    fetch(made)
    assert made == ["a", "a"]


def test_what_was_used_longest_ago_makes_room(made, monkeypatch):
    monkeypatch.setattr(cache, "MOST_IN_USE", 2.5 * NUMBERS.nbytes)
    for key in "abacab":
        fetch(made, key)
    assert made == ["a", "b", "c", "b"]
    assert len(files()) == 2


def test_a_library_beyond_the_usual_bound_stays_only_while_it_is_in_use(made, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2.5 * NUMBERS.nbytes)
    for key in "abcabc":
        fetch(made, key)
    for path in files():
        os.utime(path, (0, path.stat().st_mtime))
    fetch(made, "d")
    assert made == ["a", "b", "c", "d"]
    assert len(files()) == 2


def test_making_room_removes_what_a_killed_run_left_and_nothing_of_the_users(made, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 0)
    cache.folder().mkdir()
    for name in (".partial-0.npy", "mine.npy"):
        (cache.folder() / name).touch()
        os.utime(cache.folder() / name, (0, 0))
    fetch(made)
    assert [path.name for path in files() if "library" not in path.name] == ["mine.npy"]


@pytest.mark.parametrize("has_folder", [True, False])
def test_a_folder_that_cannot_be_written_to_costs_one_warning(made, has_folder, monkeypatch, caplog):
    cache.folder().write_text("a file")
    if not has_folder:
        monkeypatch.delenv(cache.VARIABLE)
        monkeypatch.setattr(cache, "cache_folder", lambda: None)
    for key in "aba":
        fetch(made, key)
    assert made == ["a", "b"]
    assert caplog.text.count("Set RAISE_INFER_LIBRARY") == 1
