# conda env create -f environment.yml
# conda activate uncounted
# jupyter lab book/introduction.ipynb
name: uncounted
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[book]
