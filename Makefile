PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
READY := .venv/installed
export PATH := $(BIN):$(PATH)

.PHONY: book lab test exercises case-studies clean

book: $(READY)
	"$(BIN)/python" scripts/run_chapters.py
	UNCOUNTED_STATIC=1 "$(BIN)/jupyter-book" build . --all --warningiserror --keep-going
	"$(BIN)/python" scripts/check_book.py _build/html
	@echo "The book is at $(CURDIR)/_build/html/index.html"

lab: $(READY)
	"$(BIN)/jupyter-lab" book/introduction.ipynb --ServerApp.root_dir=. $(LAB_OPTIONS)

# Two test processes, with one thread of linear algebra each, suit two cores.
test: export OPENBLAS_NUM_THREADS := 1
test: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/pytest" -n 2 --dist loadfile --nbval-lax --nbval-current-env tests book exercises

exercises: $(READY)
	"$(BIN)/python" scripts/make_exercises.py

# Case studies need real data, so the book shows the outputs that this stores in them.
case-studies: $(READY)
	"$(BIN)/python" scripts/store_case_studies.py

clean:
	rm -rf _build
	find toolkit -name __pycache__ -prune -exec rm -rf {} +

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable ".[book,test]"
	touch $@
