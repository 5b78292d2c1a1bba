.PHONY: zip wheel test-ltr reference models translations pictures

zip: setup-test
	$(BIN)/python scripts/plugin_zip.py dist

wheel: setup
	rm -rf build
	$(BIN)/pip wheel -q --no-deps --wheel-dir dist .

test-ltr:
	scripts/test_ltr.sh

reference: setup
	$(BIN)/python scripts/reference.py

models: setup-test
	QT_QPA_PLATFORM=offscreen $(BIN)/python scripts/models.py

translations: setup-test
	QT_QPA_PLATFORM=offscreen $(BIN)/python scripts/translations.py dist/shadelift.ts

pictures: zip
	$(BIN)/python scripts/pictures.py docs/images
