"""Open a page in headless Chromium, and tell what it drew and what it complained of."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--no-first-run",
    # The browser itself asks nothing of the network either.
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--enable-logging=stderr",
    "--virtual-time-budget=5000",
    "--dump-dom",
]
# Runs after the page's own scripts. The page's security policy turns any request into a console message.
PROBE = """<script>setTimeout(() => {
  const found = {
    figures: [...document.querySelectorAll(".plot")].map((plot) => ({
      marks: plot.querySelectorAll(".cartesianlayer :is(.point, .js-line, .js-fill), .sankey-link").length,
      legend: [...plot.parentElement.querySelectorAll(".legend button")].map((entry) => entry.textContent),
      colours: [...plot.parentElement.querySelectorAll(".legend span")].map((swatch) => swatch.style.color),
      title: plot.previousElementSibling.textContent,
    })),
    text: document.body.innerText,
    labels: [...document.querySelectorAll(".plot text")].map((label) => label.textContent),
    tags: [...new Set([...document.body.querySelectorAll("*")].map((element) => element.localName))],
    requests: performance.getEntriesByType("resource").map((entry) => entry.name),
    scrolling: [...document.querySelectorAll("figure .scroll")].filter((box) => box.scrollWidth > box.clientWidth)
      .map((box) => box.previousElementSibling.textContent),
    overflow: document.body.scrollWidth - document.body.clientWidth,
  };
  document.documentElement.innerHTML = "";
  document.body.textContent = JSON.stringify(found);
}, 1000)</script>"""


def open_page(html, folder, width=1280):
    """The probe's findings, and under "console" every message logged. Skips the test where there is no Chromium."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("no chromium on PATH, so the report is not tested in a browser")
    page = folder / "page.html"
    narrow = f"<style>html {{ max-width: {width}px }}</style>"  # no window is as narrow as a phone
    page.write_text(html.replace("</head>", narrow + "</head>", 1) + PROBE, encoding="utf-8")
    flags = [*FLAGS, f"--user-data-dir={folder / 'profile'}", f"--window-size={width},900"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    run = subprocess.run(
        [chromium, *flags, page.as_uri()], capture_output=True, encoding="utf-8", timeout=180, check=True
    )
    found = json.loads(unescape(re.search(r"<body>(.*)</body>", run.stdout, re.DOTALL)[1]))
    return found | {"console": [line for line in run.stderr.splitlines() if ":CONSOLE" in line]}
