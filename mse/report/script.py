"""The chart library that a page carries, so that it needs no network."""

import contextlib
import os
from importlib.metadata import version

import altair as alt
from platformdirs import user_cache_path


def chart_script() -> str:
    """Vega-Embed as one script. Bundling it takes seconds, so it is kept in the user's cache."""
    vega_lite = "_".join(alt.SCHEMA_VERSION.split(".")[:2])
    name = f"vega-embed-{vega_lite}-{version('vl-convert-python')}.js"
    cached = user_cache_path("fisheries-mse", appauthor=False) / name
    with contextlib.suppress(OSError):
        return cached.read_text(encoding="utf-8")

    import vl_convert

    bundle = vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;", vega_lite)
    script = bundle.replace("</script", r"<\/script")
    with contextlib.suppress(OSError):  # without a cache, it is bundled again next time
        cached.parent.mkdir(parents=True, exist_ok=True)
        partial = cached.with_suffix(f".{os.getpid()}")
        partial.write_text(script, encoding="utf-8")
        partial.replace(cached)
    return script
