site_name: distsim
site_description: A quantum simulator for laptops and MPI clusters
# With plain file names and no web fonts, the site can be read from a disk, with no network. Search needs a server.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, toc.follow]

nav:
  - Home: index.md
  - tutorial.md
  - Simulating:
      - python.md
      - parameters.md
      - files.md
      - qiskit.md
      - pennylane.md
      - noise.md
      - paths.md
  - Large jobs:
      - cluster.md
      - checkpoints.md
      - gpu.md
      - performance.md
  - Algorithms:
      - shor.md
      - grover.md
      - experiments.md
  - Reference:
      - cli.md
      - reference.md
      - checkpoint-format.md
      - glossary.md
  - Developing:
      - architecture.md
      - contributing.md

not_in_nav: /repository/
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

hooks: [docs/repository_links.py]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that headings have in the repository's own view of a page.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/fenced_examples.py]
            # The last three are used by other parts of the package, and are no promise to users.
            filters: ["!^_", "!^with_operations$", "!^unravelling$", "!^keeps_zero$"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
