# make             build for release
# make install     install under PREFIX, staged under DESTDIR
# make uninstall   remove what that installed
# make dist        build wheels, a .deb and a tarball in dist/, for machines without Rust
# make header      regenerate include/libcts.h

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
LIBEXECDIR ?= $(PREFIX)/libexec
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
UNITDIR ?= $(PREFIX)/lib/systemd/system

CARGO ?= cargo
CARGO_TARGET_DIR ?= target
OBJCOPY ?= objcopy

version := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
soname := $(shell sed -n 's/^const SONAME.*"\(.*\)";/\1/p' libcts/build.rs)
sources := Makefile Cargo.toml Cargo.lock $(shell find libcts ctsd cts-cli cts-command -name '*.rs' -o -name Cargo.toml)
commands := ctsd cts-cli
release := $(CARGO_TARGET_DIR)/release
# A copy of the products. While it is current, `sudo make install` has no need of cargo.
staged := $(CARGO_TARGET_DIR)/staged

cmake_package = $(DESTDIR)$(LIBDIR)/cmake/libcts
cmake_files := libcts-config.cmake libcts-config-version.cmake
bash_completion = $(DESTDIR)$(DATADIR)/bash-completion/completions/$$command
zsh_completion = $(DESTDIR)$(DATADIR)/zsh/site-functions/_$$command
fish_completion = $(DESTDIR)$(DATADIR)/fish/vendor_completions.d/$$command.fish

# The files for pkg-config, CMake and systemd name these directories, and would not survive such a name.
define check_directories
@for directory in '$(PREFIX)' '$(BINDIR)' '$(LIBDIR)' '$(INCLUDEDIR)'; do \
	case $$directory in [!/]* | *[[:space:]\"\#$$%\&\;\\\|]*) \
		echo "cannot use \"$$directory\": give an absolute path without spaces, quotes or any of # $$ % & ; \\ |" >&2; \
		exit 1 ;; \
	esac; \
done
endef

.PHONY: all install uninstall dist header
.SHELLFLAGS := -ec

all: $(staged)/complete

$(staged)/complete: $(sources)
	$(CARGO) build --release --locked --target-dir '$(CARGO_TARGET_DIR)'
	rm -rf '$(staged)'
	mkdir -p '$(staged)/man'
	cp $(foreach file,$(commands) libcts.so,'$(release)/$(file)') '$(staged)'
	$(OBJCOPY) --strip-debug --remove-section .llvmbc '$(release)/libcts.a' '$(staged)/libcts.a'
	for command in $(commands); do \
		'$(staged)'/$$command manual '$(staged)/man'; \
		for shell in bash zsh fish; do \
			'$(staged)'/$$command completions $$shell > '$(staged)'/$$command.$$shell; \
		done; \
	done
	touch '$@'

install: all
	$(check_directories)
	for command in $(commands); do \
		install -D -m 755 '$(staged)'/$$command "$(DESTDIR)$(BINDIR)/$$command"; \
		install -D -m 644 '$(staged)'/$$command.bash "$(bash_completion)"; \
		install -D -m 644 '$(staged)'/$$command.zsh "$(zsh_completion)"; \
		install -D -m 644 '$(staged)'/$$command.fish "$(fish_completion)"; \
	done
	install -d -m 755 "$(DESTDIR)$(LIBEXECDIR)/cts"
	ln -sfr "$(DESTDIR)$(BINDIR)/cts-cli" "$(DESTDIR)$(LIBEXECDIR)/cts/flock"
	install -D -m 644 -t "$(DESTDIR)$(MANDIR)/man1" '$(staged)'/man/*.1
	install -D -m 644 -t "$(DESTDIR)$(INCLUDEDIR)" include/libcts.h
	install -D -m 644 -t "$(DESTDIR)$(LIBDIR)" '$(staged)/libcts.a'
	install -m 755 '$(staged)/libcts.so' "$(DESTDIR)$(LIBDIR)/libcts.so.$(version)"
	ln -sf libcts.so.$(version) "$(DESTDIR)$(LIBDIR)/$(soname)"
	ln -sf $(soname) "$(DESTDIR)$(LIBDIR)/libcts.so"
	sed -e 's|@PREFIX@|$(PREFIX)|; s|@VERSION@|$(version)|' \
		-e 's|@LIBDIR@|$(patsubst $(PREFIX)/%,$${prefix}/%,$(LIBDIR))|' \
		-e 's|@INCLUDEDIR@|$(patsubst $(PREFIX)/%,$${prefix}/%,$(INCLUDEDIR))|' libcts/libcts.pc.in \
		| install -D -m 644 /dev/stdin "$(DESTDIR)$(LIBDIR)/pkgconfig/libcts.pc"
	for file in $(cmake_files); do \
		sed -e 's|@VERSION@|$(version)|; s|@SONAME@|$(soname)|; s|@INCLUDEDIR@|$(INCLUDEDIR)|' \
			-e "s|@INCLUDEDIR_FROM_LIBDIR@|$$(realpath -ms --relative-to '$(LIBDIR)' '$(INCLUDEDIR)')|" \
			libcts/$$file.in | install -D -m 644 /dev/stdin "$(cmake_package)/$$file"; \
	done
	sed 's|/usr/local/bin|$(BINDIR)|' ctsd/ctsd.service \
		| install -D -m 644 /dev/stdin "$(DESTDIR)$(UNITDIR)/ctsd.service"

uninstall:
	$(check_directories)
	for command in $(commands); do \
		rm -f "$(DESTDIR)$(BINDIR)/$$command" \
			"$(bash_completion)" "$(zsh_completion)" "$(fish_completion)" \
			"$(DESTDIR)$(MANDIR)/man1/$$command.1" "$(DESTDIR)$(MANDIR)/man1/$$command"-*.1; \
	done
	for file in libcts.a libcts.so $(soname) libcts.so.$(version) pkgconfig/libcts.pc; do \
		rm -f "$(DESTDIR)$(LIBDIR)/$$file"; \
	done
	rm -f $(foreach file,$(cmake_files),"$(cmake_package)/$(file)")
	rm -f "$(DESTDIR)$(INCLUDEDIR)/libcts.h" "$(DESTDIR)$(UNITDIR)/ctsd.service" \
		"$(DESTDIR)$(LIBEXECDIR)/cts/flock"

dist:
	CARGO_TARGET_DIR='$(CARGO_TARGET_DIR)' packaging/dist

header:
	CTS_UPDATE_HEADER=1 $(CARGO) test -p cts-system --test header
