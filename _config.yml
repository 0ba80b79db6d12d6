title: Counting the Uncounted
author: The Counting the Uncounted developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "**/.*", _build, course]

repository:
  url: ""  # a GitHub address here turns on the source, Colab and Binder buttons
  branch: main

execute:
  execute_notebooks: cache  # which `make book` fills afresh each time
  timeout: 300
  # Case studies need real data, so the book shows their stored outputs. Exercises stay unanswered.
  exclude_patterns: ["book/case_studies/*", "exercises/*"]

parse:
  myst_enable_extensions: [dollarmath, amsmath, colon_fence, deflist]

sphinx:
  # The first of these serves MathJax from the book itself, so equations need no network.
  extra_extensions: [sphinx-mathjax-offline, sphinx.ext.autodoc, sphinx.ext.napoleon]
  local_extensions: {folded_solutions: scripts, hosted_notebooks: scripts, lighter_pages: scripts}
  recursive_update: true
  config:
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_merge_streams: true
    myst_heading_anchors: 3
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_ivar: true
    html_static_path: [book/_static]
    html_context: {default_mode: auto}
    html_css_files: [course.css]
    html_theme_options:
      navbar_persistent: []  # the sidebar has a search bar already
