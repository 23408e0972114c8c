include $(MODULE_TOPDIR)/include/Make/Vars.make

TARGET = $(INST_DIR)/etc/i.fusion

# An earlier version's files go first. The bytecode is made now, so that the modules start fast
# even where the user cannot write, and so that g.extension knows to remove it.
install:
	rm -rf $(TARGET)/fusionlib
	$(MKDIR) $(TARGET)
	cp -R fusionlib $(TARGET)/
	chmod -R u+w,go+rX $(TARGET)
	$(PYTHON) -m compileall -q -f $(TARGET)

.PHONY: install
