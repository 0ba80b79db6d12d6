format: jb-book
root: book/introduction
parts:
  - caption: Foundations
    chapters:
      - file: book/reference/primer
      - file: book/why_counts_mislead
      - file: book/three_samplers
  - caption: Five models
    chapters:
      - file: book/zipcode
        sections:
          - file: book/case_studies/philadelphia
          - file: book/case_studies/england
      - file: book/prison
        sections:
          - file: book/case_studies/wisconsin
      - file: book/svi2rt
      - file: book/svi2rt_wastewater
        sections:
          - file: book/case_studies/louisville
      - file: book/betabinomial
        sections:
          - file: book/case_studies/us_states
      - file: book/pogit
        sections:
          - file: book/case_studies/victoria
  - caption: Judging a model
    chapters:
      - file: book/identification
      - file: book/priors
      - file: book/sensitivity
      - file: book/checking
      - file: book/checked_against_the_truth
  - caption: On your own
    chapters:
      - file: book/your_own_data
      - file: book/building
      - file: book/other_roads
      - file: book/next_tools
  - caption: Practice
    chapters:
      - file: book/reference/exercises
        sections:
          - file: exercises/why_counts_mislead
          - file: exercises/three_samplers
          - file: exercises/zipcode
          - file: exercises/prison
          - file: exercises/svi2rt
          - file: exercises/svi2rt_wastewater
          - file: exercises/betabinomial
          - file: exercises/pogit
          - file: exercises/identification
          - file: exercises/priors
          - file: exercises/sensitivity
          - file: exercises/checking
          - file: exercises/checked_against_the_truth
          - file: exercises/your_own_data
          - file: exercises/building
          - file: exercises/other_roads
          - file: exercises/next_tools
  - caption: Reference
    chapters:
      - file: book/reference/glossary
      - file: book/reference/notation
      - file: book/reference/inputs
      - file: book/reference/general_form
      - file: book/reference/command_line
      - file: book/reference/defining
      - file: book/reference/api
      - file: book/reference/source
        sections:
          - file: book/reference/source_zipcode
          - file: book/reference/source_prison
          - file: book/reference/source_svi2rt
          - file: book/reference/source_betabinomial
          - file: book/reference/source_pogit
      - file: book/reference/data_sources
      - file: book/reference/departures
      - file: book/reference/validation
      - file: book/reference/performance
      - file: book/reference/teaching
        sections:
          - file: book/reference/assessment
          - file: book/reference/sample_project
      - file: book/reference/contributing
      - file: book/reference/bibliography
