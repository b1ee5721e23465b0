import shutil
import sys
import tempfile

from sphinx.cmd.build import main

from docs.site import ROOT

site = ROOT / "site"
shutil.rmtree(site, ignore_errors=True)
with tempfile.TemporaryDirectory() as scratch:
    strictly = ["--fail-on-warning", "--nitpicky", "--quiet"]
    status = main([*strictly, "--conf-dir", str(ROOT / "docs/site"), "--doctree-dir", scratch, str(ROOT), str(site)])
print("The site has the faults above." if status else f"Open {site / 'index.html'}")
sys.exit(status)
