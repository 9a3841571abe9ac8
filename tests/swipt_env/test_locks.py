import pytest

from swipt_env.base.files import contents, locked


def test_a_folder_takes_one_run_and_keeps_no_trace_of_its_lock(tmp_path):
    with locked(tmp_path):
        with pytest.raises(FileExistsError, match="in use by another run"), locked(tmp_path):
            pass
        assert not contents(tmp_path)
    assert not list(tmp_path.iterdir())
