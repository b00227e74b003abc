site_name: pasjax
site_description: Link simulation for shaped, non-binary coded modulation, in JAX
site_dir: build/site
use_directory_urls: false # so that links also work from the disk
exclude_docs: /hooks/
watch: [README.md, notebooks, pasjax]

nav:
  - Home: index.md
  - Tutorials:
      - notebooks/1_paper.md
      - notebooks/2_optimise_a_constellation.md
      - notebooks/3_a_coded_curve.md
      - notebooks/4_your_own_parts.md
      - notebooks/5_shape_for_your_own_channel.md
      - notebooks/6_train_through_the_decoder.md
      - Check your GPU: notebooks/7_on_a_gpu.md
  - How to:
      - compare-with-5g.md
      - shape-for-a-channel.md
      - decode-samples.md
      - Add your own parts: extending.md
      - Run on several devices: clusters.md
  - Reference:
      - conventions.md
      - commands.md
      - upgrading.md
      - Python API: api.md
      - Simulating:
          - simulation.md
          - links.md
          - channels.md
          - receivers.md
          - standards.md
          - samples.md
          - short-frames.md
          - gpu-install.md
          - gpu.md
      - A link's parts:
          - codes.md
          - constellations.md
          - matchers.md
      - Designing:
          - optimization.md
          - design.md
          - thresholds.md
  - Results:
      - Error rates: results.md
      - speed.md
      - paper.md
  - Development:
      - architecture.md
      - xla-kernel.md
      - contributing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site loads nothing from other hosts
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
    - toc.follow
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css: [style.css]
extra_javascript: [search.js]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: math
          format: !!python/name:pymdownx.superfences.fence_div_format
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as GitHub

hooks:
  - docs/hooks/outside_pages.py
  - docs/hooks/commands.py
  - docs/hooks/equations.py

plugins:
  - search:
      separator: '[\s\-.,:;=()\[\]"`/]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/hooks/docstrings.py]
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
              warn_unknown_params: false # one entry may describe several
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
