# The API reference. `make docs` builds it from the docstrings, and fails on any warning.
site_name: mhp_planner_ros API
docs_dir: pages
site_dir: ../build/api
strict: true
use_directory_urls: false    # so that it opens from a file
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
hooks: [hooks.py]
nav:
  - index.md
  - client.md
  - goals.md
  - planning.md
  - scene.md
  - scenarios.md
  - parameters.md
  - constraints.md
  - errors.md
theme: {name: readthedocs, highlightjs: false, navigation_depth: 3}
extra_css: [style.css]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            extensions: [docstrings.py]
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            inherited_members: true
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
            line_length: 80
