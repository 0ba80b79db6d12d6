PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
READY := .venv/installed
SHIFTS ?= 5
SEED ?= 1
# `make shifts` runs the case studies and the solutions.
WITH_NOTEBOOKS := "$(BIN)/pytest" -n 2 --dist loadfile --nbval-lax --nbval-current-env \
	tests book exercises --ignore book/case_studies --ignore exercises/solutions
export PATH := $(BIN):$(PATH)

.PHONY: book pdf slides lab quick test test-more test-book test-install shifts mutants lint pins check-pins exercises case-studies clean

book: $(READY)
	"$(BIN)/python" scripts/run_chapters.py
	UNCOUNTED_STATIC=1 "$(BIN)/jupyter-book" build . --all $(STRICTLY)
	@echo "The book is at $(CURDIR)/_build/html/index.html"

# Both are made from the built book, which is built if it is not there.
_build/html/index.html:
	$(MAKE) book

pdf: _build/html/index.html
	"$(BIN)/python" scripts/make_pdf.py _build/html _build/course.pdf
	@echo "The PDF is at $(CURDIR)/_build/course.pdf"

slides: _build/html/index.html
	"$(BIN)/python" scripts/make_slides.py _build/html
	@echo "The decks are at $(CURDIR)/_build/html/book/*.slides.html"

# A copy to work in, without the author's checks. Git ignores it.
lab: $(READY)
	"$(BIN)/uncounted" start course --lab

# Two test processes, with one thread of linear algebra each, suit two cores.
quick test test-more test-install shifts mutants: export OPENBLAS_NUM_THREADS := 1
quick: lint
	"$(BIN)/pytest" -q -n 2 --dist loadfile -m quick

test: lint
	"$(BIN)/mypy"
	$(WITH_NOTEBOOKS) -m "not more and not shifts"

test-more: $(READY)
	$(WITH_NOTEBOOKS) -m more
	$(MAKE) shifts SHIFTS=1

shifts: $(READY)
	"$(BIN)/pytest" -n 2 -m shifts --shifts $(SHIFTS) tests/book/test_claims.py

mutants: $(READY)
	"$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable ".[mutants]"
	"$(BIN)/python" -m scripts.mutants --seed $(SEED)

# The author's checks of the built book, none of which may stop a reader's `make book`.
test-book: STRICTLY := --warningiserror --keep-going
test-book: book
	"$(BIN)/python" scripts/check_book.py _build/html

test-install: $(READY)
	"$(BIN)/python" scripts/check_install.py

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .

pins: $(READY)
	"$(BIN)/python" scripts/pins.py

check-pins: $(READY)
	"$(BIN)/python" scripts/pins.py --check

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
	"$(BIN)/python" -m pip install --quiet --prefer-binary --constraint constraints.txt --editable ".[book,test]"
	touch $@
