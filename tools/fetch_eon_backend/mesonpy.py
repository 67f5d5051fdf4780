"""A build backend for fetch_eon.py, under the name that eOn's source package asks for. It packs the server alone."""

from __future__ import annotations

from email import message_from_string
from pathlib import Path
from zipfile import ZipFile


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    metadata = Path("PKG-INFO").read_text(encoding="utf-8")
    name = f"eon_akmc-{message_from_string(metadata)['Version']}"
    about = {
        "METADATA": metadata,
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[console_scripts]\neon-server = eon.server:main\n",
    }
    file_name = f"{name}-py3-none-any.whl"
    with ZipFile(Path(wheel_directory, file_name), "w", strict_timestamps=False) as wheel:
        for path in sorted(Path("eon").rglob("*")):
            if path.suffix in (".py", ".yaml") and "tests" not in path.parts:
                wheel.write(path)
        for part, text in about.items():
            wheel.writestr(f"{name}.dist-info/{part}", text)
        record = f"{name}.dist-info/RECORD"
        wheel.writestr(record, "".join(f"{path},,\n" for path in [*wheel.namelist(), record]))
    return file_name
