// dpir-nvcc -E names this file as included. ccache's direct mode compares only arguments and headers, and would miss a
// change in DPIR_FLAGS or in a tuning file. It runs the preprocessor every time if a header mentions __TIME__.
