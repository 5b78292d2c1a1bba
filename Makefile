BIN := .venv/bin

.PHONY: bench bench-large demo quality test lint setup setup-test

demo: setup
	$(BIN)/shadelift demo demo

quality: setup
	@$(BIN)/python benchmarks/quality.py

bench: setup
	@$(BIN)/python benchmarks/speed.py

bench-large: setup
	@$(BIN)/python benchmarks/large.py

test: lint
	QT_QPA_PLATFORM=offscreen $(BIN)/pytest -q

lint: setup-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd .venv/link && ../bin/mypy --config-file ../../pyproject.toml -p shadelift

setup:
	@scripts/setup.sh

setup-test:
	@scripts/setup.sh test
