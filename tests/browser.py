"""What headless Chromium makes of a report."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

needs_chromium = pytest.mark.skipif(
    not (shutil.which("chromium") or os.environ.get("CI")), reason="needs Chromium"
)
_FRAME = """<iframe src="%s" width="%d" onload="const page = this.contentDocument;
const boxes = selector => [...page.querySelectorAll(selector)].map(e => e.getBoundingClientRect());
document.querySelector('pre').textContent += JSON.stringify({
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  foreign: page.querySelectorAll('img, script, link, [src], [onerror]').length,
  bars: boxes('.interval').map(box => [box.left, box.right]),
  line: boxes('.zero').pop()?.left,
  text: page.body.innerText}) + '\\n'"></iframe>"""
_FLAGS = (
    "--headless --no-sandbox --disable-gpu --allow-file-access-from-files --dump-dom "
    "--disable-background-networking --no-first-run --disable-component-update"
)


def views_of(page):
    """At the widths of a desktop and of a phone, in either order."""
    frames = page.with_name("frames.html")
    frames.write_text("<pre></pre>" + "".join(_FRAME % (page.name, width) for width in (1200, 360)))
    shown = subprocess.run(
        ["chromium", *_FLAGS.split(), f"--user-data-dir={page.parent}/profile", frames.as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | {"LD_PRELOAD": ""},  # The browser hangs under `make sanitize`'s.
    ).stdout
    lines = html.unescape(re.search(r"<pre>(.*?)\n</pre>", shown, re.DOTALL)[1]).split("\n")
    assert len(lines) == 2
    return [json.loads(line) for line in lines]


def text_of(page):
    """Without a browser: the words of its body, with single spaces."""
    body = page.read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", body.replace("<br>", " "))).split())
