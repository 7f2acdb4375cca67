# conda env create -f environment.yml && conda activate dosebands && dosebands doctor --install
# The last step fetches causaldrf, which conda-forge lacks, from CRAN.
name: dosebands
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  - charset-normalizer>=3.0
  - click>=8.1
  - jinja2>=3.1
  - joblib>=1.2
  - matplotlib-base>=3.6
  - numpy>=1.24
  - openpyxl>=3.0.9
  - pandas>=1.5
  - rich>=13.3
  - rpy2>=3.5.9
  - scipy>=1.10
  - scikit-learn>=1.2
  - distributed>=2022.12
  - flask>=2.2
  - waitress>=3.0.1
  - pyarrow>=14.0.1
  - pyreadstat>=1.2
  - r-base
  - r-dbarts
  - r-flexmix
  - r-quantreg
  - r-nnet
  - r-glmnet
  - r-mice
  - r-haven
  - r-bit64
  - r-mass
  - r-mgcv
  - r-survey
  - r-survival
  - pip
  - pip:
      - .
