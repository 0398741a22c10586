# `mkdocs build` writes the manual to build/site. It can be read from there without a network.
site_name: jcurve
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [tools/site_hooks.py]
watch: [README.md, CONTRIBUTING.md]
theme:
  name: readthedocs
  highlightjs: false # It would come from a CDN. Pygments colours the code instead.
  navigation_depth: 3
extra_css: [site.css]
markdown_extensions:
  - codehilite: { guess_lang: false }
  - toc: { permalink: "#" }
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - notebook-deals.md
      - notebook-funds.md
      - tutorial.md
  - Your data: [input-files.md, books.md]
  - Funds: [funds.md, budget.md, allocation.md, decisions.md, risk-process.md, nav.md, quarter-end.md]
  - Deals: [exits.md, marks.md, fees.md, firms.md]
  - Validation and rules: [validation.md, firms-rules.md, guidelines.md]
  - Mathematics: [funds-model.md, fund-paper.md, exits-model.md, marks-model.md, firms-model.md]
  - Evidence: [funds-evidence.md, exits-evidence.md, risk-evidence.md, performance.md]
  - Reference: [commands.md, python-api.md, outputs.md, glossary.md]
  - Development: [contributing.md, architecture.md]
