site_name: panelvol
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: "/site.py\n__pycache__"
hooks: [docs/site.py]
validation:
  links: {anchors: warn, absolute_links: warn, unrecognized_links: warn}
  nav: {omitted_files: warn}
theme:
  name: readthedocs
  # The site loads nothing from elsewhere.
  highlightjs: false
extra_css: [site.css]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., clients, readers]
          options:
            preload_modules: [panelvol_readers]
            heading_level: 3
            inherited_members: true
            show_root_heading: true
            show_source: false
            show_bases: false
            filters: ["!^_", "!^model_"]
            docstring_options: {warnings: false, returns_multiple_items: false}
