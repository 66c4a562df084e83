import subprocess
import sys

import run


def test_decoding_imports_neither_opencv_nor_scipy(tmp_path):
    code = """
import sys, obvc
from obvc.tools.main import run
assert len(list(obvc.decode(sys.argv[1]))) == 12
assert run(["decode", sys.argv[1], "-o", sys.argv[2]]) == 0
print(sorted({"cv2", "scipy"} & sys.modules.keys()))
"""
    command = [sys.executable, "-c", code, run.STREAMS / "chunks.obvc", tmp_path / "out.mkv"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.stdout.splitlines()[-1:] == ["[]"], result.stderr


def test_the_command_gives_the_same_frames_with_obvc_portable(monkeypatch):
    monkeypatch.setenv("OBVC_PORTABLE", "1")
    assert run.fault([sys.executable, "-m", "obvc", "decode", "{input}", "-o", "{output}"], "sprites", 600) is None


def test_the_commands_set_up_openblas_before_numpy_loads_it():
    code = "import sys, obvc.tools.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
