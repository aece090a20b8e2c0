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
  - Tutorials:
      - tutorials/first-run.md
      - tutorials/experiments.md
  - How-to guides:
      - how-to/circuits.md
      - how-to/simulation.md
      - how-to/dynamics.md
      - how-to/entanglement.md
      - how-to/distributions.md
      - how-to/parameters.md
      - how-to/noise.md
      - how-to/qiskit.md
      - how-to/pennylane.md
      - how-to/shor.md
      - how-to/grover.md
      - how-to/cluster.md
      - how-to/slurm.md
      - how-to/checkpoints.md
      - how-to/gpu.md
      - how-to/contributing.md
  - Explanations:
      - explanation/architecture.md
      - explanation/routes.md
      - explanation/planner.md
      - explanation/paths.md
  - Reference:
      - reference/cli.md
      - reference/api.md
      - reference/files.md
      - reference/tables.md
      - reference/noise.md
      - reference/qiskit.md
      - reference/stored-formats.md
      - performance.md
      - reference/glossary.md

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
