"""The chart library that a page carries, so that it needs no network."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path


def chart_script() -> str:
    """Give Vega-Embed as one script. Bundling takes seconds, so it is kept in the user's cache."""
    cached = _cached()
    with contextlib.suppress(OSError):
        return cached.read_text(encoding="utf-8")

    import vl_convert

    bundle = vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;")
    script = bundle.replace("</script", r"<\/script")
    with contextlib.suppress(OSError):  # without a cache, it is bundled again next time
        cached.parent.mkdir(parents=True, exist_ok=True)
        partial = cached.with_suffix(f".{os.getpid()}")
        partial.write_text(script, encoding="utf-8")
        partial.replace(cached)
    return script


@contextlib.contextmanager
def bundling_meanwhile() -> Iterator[None]:
    """Have another process fill the cache, if it is empty, while a run goes on."""
    if _cached().exists():
        yield
        return
    with subprocess.Popen([sys.executable, "-P", __file__], stderr=subprocess.DEVNULL):
        yield


def _cached() -> Path:
    name = f"vega-embed-{version('vl-convert-python')}.js"
    return user_cache_path("fisheries-mse", appauthor=False) / name


if __name__ == "__main__":
    chart_script()
