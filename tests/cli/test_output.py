import contextlib
import csv
import json
import os
import shutil
import sys
import tempfile

import pandas as pd
import pytest

from pypsa_msep.errors import InputError
from pypsa_msep.output import OWN_FOLDER, ResultFolder, write_table


def write(path, whole=True, **files):
    with ResultFolder(path) as folder, folder.writing(whole=whole) as scratch:
        for name, text in files.items():
            (scratch / name).write_text(text)


def contents(path):
    return {file.name: file.read_text() for file in path.iterdir() if file.is_file()}


def test_a_new_result_replaces_our_files_and_no_others(tmp_path):
    write(tmp_path, a="old", stale="old", edited="old", annotated="old")
    for name in ("notes", "edited", "annotated", "clash"):
        (tmp_path / name).write_text(f"my {name}")
    write(tmp_path, a="new", edited="new", clash="new")
    ours = dict.fromkeys(("a", "edited", "clash"), "new")
    kept = {"edited.kept-1": "my edited", "clash.kept-1": "my clash"}
    assert contents(tmp_path) == ours | kept | {"notes": "my notes", "annotated": "my annotated"}


def test_a_partial_write_keeps_the_rest(tmp_path):
    write(tmp_path, a="old", b="old")
    write(tmp_path, whole=False, a="new")
    assert contents(tmp_path) == {"a": "new", "b": "old"}
    write(tmp_path, c="new")
    assert contents(tmp_path) == {"c": "new"}


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError(28, "full"), InputError)]
)
def test_a_failure_while_writing_leaves_the_earlier_result(tmp_path, failure, raised):
    write(tmp_path, a="old")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(raised), ResultFolder(tmp_path).writing() as scratch:
        (scratch / "a").write_text("half")
        raise failure
    assert contents(tmp_path) == {"a": "old"}
    assert sorted(tmp_path.rglob("*")) == before


def test_a_death_between_two_renames_is_mended_by_the_next_command(tmp_path, monkeypatch):
    write(tmp_path, a="old", b="old")
    rename = os.replace

    def rename_and_die(*paths):
        rename(*paths)
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(os, "replace", rename_and_die)
        write(tmp_path, a="new", b="new")
    ResultFolder(tmp_path)
    assert contents(tmp_path) == {"a": "new", "b": "new"}


@pytest.mark.parametrize("locked", ["a", "b", "edited", "stale"])
def test_a_file_that_is_open_elsewhere_leaves_the_folder_whole_and_loses_nothing(locked, tmp_path, monkeypatch):
    write(tmp_path, a="old", b="old", edited="old", stale="old")
    (tmp_path / "edited").write_text("mine")
    before, rename = contents(tmp_path), os.replace

    def as_on_windows(source, target):
        if tmp_path / locked in (source, target):
            raise PermissionError(13, "The file is being used by another process", str(source))
        rename(source, target)

    with monkeypatch.context() as patch, pytest.raises(InputError, match=f"cannot replace .*{locked}: .*new-1"):
        patch.setattr(os, "replace", as_on_windows)
        write(tmp_path, a="new", b="new", edited="new")
    ResultFolder(tmp_path)
    assert contents(tmp_path) == before
    assert contents(tmp_path / "new-1") == dict.fromkeys(("a", "b", "edited"), "new")


@pytest.mark.parametrize("blocked", ["a", "b", "stale"])
def test_a_rename_that_the_system_refuses_is_undone(blocked, tmp_path):
    """No system renames a file to the name of a folder, so this fails among the renames without a mock."""
    write(tmp_path, a="old", b="old", stale="old")
    before = contents(tmp_path)
    (tmp_path / OWN_FOLDER / "replaced" / blocked).mkdir(parents=True)
    with pytest.raises(InputError, match=f"cannot replace .*{blocked}: .*new-1"):
        write(tmp_path, a="new", b="new")
    assert contents(tmp_path) == before
    assert contents(tmp_path / "new-1") == {"a": "new", "b": "new"}


def test_a_reader_of_an_open_file_keeps_the_old_one_and_the_folder_is_whole(tmp_path):
    """Windows refuses to replace the file, and other systems allow it."""
    write(tmp_path, a="old", b="old")
    is_refused = sys.platform == "win32"
    with (tmp_path / "a").open() as reader:
        with pytest.raises(InputError, match="cannot replace") if is_refused else contextlib.nullcontext():
            write(tmp_path, a="new", b="new")
        assert reader.read() == "old"
    assert contents(tmp_path) == dict.fromkeys("ab", "old" if is_refused else "new")


def test_a_folder_that_cannot_take_results_is_refused_at_once(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    for path in (tmp_path / "report.html", tmp_path / "report.html" / "out"):
        with pytest.raises(InputError, match="cannot write results"):
            ResultFolder(path)
    with pytest.raises(InputError, match="already holds report.html"):
        ResultFolder(tmp_path, ["report.html"])
    assert [file.name for file in tmp_path.iterdir()] == ["report.html"]
    (tmp_path / "summary.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="format 2"):
        ResultFolder(tmp_path)


def claimed(path, study, overwrite=False):
    folder = ResultFolder(path)
    folder.claim([study], {study.stem}, overwrite)
    return folder


def save(folder, text):
    folder.save(lambda scratch: (scratch / "a").write_text(text))


def test_a_folder_is_its_study_s_wherever_it_moves_until_it_is_overwritten_or_emptied(tmp_path):
    study, namesake, out = tmp_path / "north/study.toml", tmp_path / "south/study.toml", tmp_path / "north/out"
    save(claimed(out, study), "north")
    write(out, whole=False, **{"report.html": "rebuilt"})
    save(claimed(out, out / "network.nc"), "planned again")
    with pytest.raises(InputError, match="another study, .*north/study.toml.*--overwrite"):
        claimed(out, namesake)
    claimed(shutil.copytree(out, tmp_path / "copy"), study)
    claimed(shutil.copytree(out, tmp_path / "moved/out"), tmp_path / "moved/study.toml")
    save(claimed(out, namesake, overwrite=True), "south")
    with pytest.raises(InputError, match="south/study.toml"):
        claimed(out, study)
    assert contents(out) == {"a": "south"}
    (out / "a").unlink()
    claimed(out, study)


def test_a_folder_that_records_no_study_file_is_known_by_the_study_s_name(tmp_path):
    write(tmp_path, **{"summary.json": json.dumps({"name": "north"})})
    claimed(tmp_path, tmp_path / "north.toml")
    with pytest.raises(InputError, match="another study, 'north'"):
        claimed(tmp_path, tmp_path / "south.toml")


@pytest.mark.parametrize("other", ["north.toml", "south.toml"])
def test_two_runs_at_once_keep_both_results_and_their_own_checkpoints(tmp_path, other):
    slow, quick = claimed(tmp_path, tmp_path / "north.toml"), claimed(tmp_path, tmp_path / other)
    checkpoint = slow.checkpoint(resume=False)
    assert quick.checkpoint(resume=False) != checkpoint
    checkpoint.touch()
    note = checkpoint.with_suffix(".json")
    if other == "north.toml":  # the checkpoint of the same study is spared only while its process runs
        note.write_text(json.dumps(json.loads(note.read_text()) | {"process": os.getppid()}))
    save(quick, "quick")
    quick.drop_checkpoints()
    with pytest.raises(InputError, match="another run.*new-1"):
        save(slow, "slow")
    assert (contents(tmp_path), contents(tmp_path / "new-1")) == ({"a": "quick"}, {"a": "slow"})
    assert checkpoint.exists()


def test_a_plan_is_written_whatever_became_of_its_folder(tmp_path, monkeypatch):
    out = tmp_path / "project" / "out"
    first, second = ResultFolder(out), ResultFolder(out)
    first.close()
    save(second, "removed")
    assert contents(out) == {"a": "removed"}

    shutil.rmtree(out)
    out.touch()
    with pytest.raises(InputError, match="The new files are in .*out-1"):
        save(second, "blocked")
    assert contents(out.with_name("out-1")) == {"a": "blocked"}

    def on_a_full_disk(scratch):
        if scratch.is_relative_to(out.parent):
            raise OSError(28, "No space left")
        (scratch / "a").write_text("full")

    out.unlink()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(InputError, match="No space left. The new files are in .*pypsa-msep-"):
        second.save(on_a_full_disk)
    assert [contents(spare) for spare in tmp_path.glob("pypsa-msep-*")] == [{"a": "full"}]


def test_only_resume_takes_up_a_checkpoint(tmp_path):
    folder = ResultFolder(tmp_path)
    first = folder.checkpoint(resume=True)
    first.touch()
    assert folder.checkpoint(resume=True) == first
    second = folder.checkpoint(resume=False)
    assert not second.exists()
    second.touch()
    assert folder.checkpoint(resume=True) == second
    folder.drop_checkpoints()
    assert not first.exists() and not second.exists()


def test_names_stay_text_in_a_spreadsheet_and_numbers_stay_numbers(tmp_path):
    table = pd.DataFrame(
        {"name": ["=1+1", "+a", "-b", "@c", "\t=d", "风电"], "=cost": -1.5, 2030: [-1, "-x", 0, 0, 0, 0]}
    )
    write_table(table, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["name", "'=cost", "2030"]
    assert [row[0] for row in rows] == ["'=1+1", "'+a", "'-b", "'@c", "'\t=d", "风电"]
    assert [row[1:] for row in rows[:2]] == [["-1.5", "-1"], ["-1.5", "'-x"]]
