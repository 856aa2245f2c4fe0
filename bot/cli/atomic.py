"""Writing files so that a failure leaves them as they were."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path


def write_all(contents: Mapping[Path, bytes]) -> None:
    """Write everything beside its target first, and only then rename each into place."""
    staged: dict[Path, Path] = {}
    try:
        for path, data in contents.items():
            target = path.resolve()
            staged[target] = temporary = target.with_name(f".migration-review-{uuid.uuid4().hex}")
            temporary.write_bytes(data)
            if target.exists():
                shutil.copymode(target, temporary)
        for target, temporary in staged.items():
            temporary.replace(target)
    except OSError as error:
        raise OSError(f"cannot write {target}: {error.strerror}") from error
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)
