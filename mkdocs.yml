site_name: calib
site_description: Calibrate bond-slip laws against laboratory tests
site_dir: out/site
use_directory_urls: false  # so that the pages also open from a folder
strict: true
exclude_docs: tools/
hooks: [docs/tools/hooks.py]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host
  navigation_depth: 3

extra_css: [site.css]

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }

nav:
  - Home: README.md
  - Tutorial: tutorial.md
  - How to:
      - Use the page: how-to/page.md
      - Read your data: how-to/read-data.md
      - Fit raw records: how-to/raw-records.md
      - Digitize a figure: how-to/digitize.md
      - Fit bond tests: how-to/bond-tests.md
      - Fit ties: how-to/ties.md
      - Use strains along the bar: how-to/strains.md
      - Fit a campaign: how-to/campaigns.md
      - Check a law: how-to/check.md
      - From a folder to a paper: how-to/folder-to-paper.md
      - Act on a warning: how-to/warnings.md
      - State and reduce the errors: how-to/errors.md
      - Use the law: how-to/use-the-law.md
      - Publish and export: how-to/publish.md
      - Work in Python: how-to/python.md
      - Run your own minimiser or sampler: how-to/own-minimiser.md
      - Add your own law or specimen: how-to/own-law.md
  - Reference:
      - Terms: reference/terms.md
      - Commands: reference/commands.md
      - The study file: reference/study-file.md
      - Keys: reference/keys.md
      - Laws: reference/laws.md
      - Data files: reference/data-files.md
      - Warnings: reference/warnings.md
      - Python functions: reference/python.md
      - Installing: reference/installing.md
      - Stored formats: reference/stored-formats.md
  - Methods:
      - Mechanical models: methods/models.md
      - Fitting: methods/fitting.md
      - Curves of any shape: methods/shapes.md
      - Errors of the inputs: methods/inputs.md
      - Random cracking: methods/ties.md
      - Campaigns: methods/campaigns.md
      - Splitting and yielding: methods/failures.md
      - Records and figures: methods/reading.md
      - Anchorage and design codes: methods/codes.md
      - Performance: methods/performance.md
      - Validation: reports/README.md
  - Development: development.md
