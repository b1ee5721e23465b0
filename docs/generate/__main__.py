from docs.generate import ROOT, stale_files

for path, text in stale_files().items():
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
    print("Wrote", path.relative_to(ROOT))
