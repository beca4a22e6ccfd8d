site_name: Sleepsite
strict: true
use_directory_urls: false  # so that site/index.html opens without a server
hooks: [docs/build/root_pages.py]
exclude_docs: build/
validation: {anchors: warn, omitted_files: warn, unrecognized_links: warn}

theme:
  name: material
  font: false  # it would be fetched from another host
  features: [navigation.sections, content.code.copy]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: indigo}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: indigo}

markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_source: false, separate_signature: true, show_signature_annotations: true, filters: ["!^_"]}

nav:
  - index.md
  - tutorial.md
  - glossary.md
  - Doctors: [uploads.md, worklist.md, reviewing.md, reports.md, exports.md]
  - Technicians: [devices.md, kits.md, bluetooth.md, gateway.md]
  - Sleep labs: [files.md, validation.md, synchronization.md, library.md, reference.md]
  - Methods: [accuracy.md, methods.md, staging.md, breathing.md, actigraphy.md, cardiorespiratory.md, individual.md]
  - Operators: [deployment.md, accounts.md, broker.md, lorawan.md, performance.md, SECURITY.md, CHANGELOG.md]
  - Programmers: [api.md, ingest.md, firmware.md, architecture.md, development.md, CONTRIBUTING.md]
