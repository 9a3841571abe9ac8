import errno

import filelock
import pytest

from swipt_env.base.files import contents, locked


@pytest.mark.parametrize("error", [NotImplementedError(), OSError(errno.ENOLCK, "No locks")])
def test_without_file_locks_a_folder_is_still_kept_and_the_way_out_works(
    tmp_path, monkeypatch, error
):
    class Unsupported(filelock.FileLock):
        def acquire(self, **_):
            raise error

    monkeypatch.setattr(filelock, "FileLock", Unsupported)
    with locked(tmp_path):
        with pytest.raises(FileExistsError, match="remove") as refusal, locked(tmp_path):
            pass
        (lock,) = tmp_path.iterdir()
        assert str(lock) in str(refusal.value) and not contents(tmp_path)
    assert not list(tmp_path.iterdir())
