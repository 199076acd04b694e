// Turns a C++ function of arrays and numbers into a Python function that runs without the GIL.
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <cstdint>
#include <cstring>
#include <memory>
#include <stdexcept>
#include <tuple>
#include <type_traits>
#include <typeinfo>
#include <vector>

namespace adapt_tools {

using Index = std::int64_t;

// A failed requirement reaches Python as a ValueError.
inline void require(bool holds, const char *otherwise) {
  if (!holds) {
    throw std::invalid_argument(otherwise);
  }
}

// A view of a C-contiguous array. Indexing a matrix gives the start of a row.
template <class T, int Rank = 1>
struct Array {
  T *data;
  Index shape[Rank];

  Index size() const { return shape[0]; }
  decltype(auto) operator[](Index i) const {
    if constexpr (Rank == 1) {
      return (data[i]);
    } else {
      for (int axis = 1; axis < Rank; axis++) {
        i *= shape[axis];
      }
      return data + i;
    }
  }
};

template <class T>
Array<const T> view_of(const std::vector<T> &values) {
  return {values.data(), {Index(values.size())}};
}

// Converts one argument of a Python call. `load` returns false once it has set a Python exception.
template <class Number>
struct Argument {
  Number value;
  bool load(PyObject *object) {
    if constexpr (std::is_integral_v<Number>) {
      value = PyLong_AsLongLong(object);
    } else {
      value = PyFloat_AsDouble(object);
    }
    return !PyErr_Occurred();
  }
};

template <class T, int Rank>
struct Argument<Array<T, Rank>> {
  Array<T, Rank> value;
  Py_buffer view{};
  ~Argument() { PyBuffer_Release(&view); }

  bool load(PyObject *object) {
    int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (std::is_const_v<T> ? 0 : PyBUF_WRITABLE);
    if (PyObject_GetBuffer(object, &view, flags) < 0) {
      return false;
    }
    const char *formats = std::is_class_v<T>            ? "T"
                          : std::is_floating_point_v<T> ? "fd"
                          : std::is_signed_v<T>         ? "ilq"
                                                        : "B";
    if (view.ndim != Rank || view.itemsize != sizeof(T) || !std::strchr(formats, *view.format)) {
      PyErr_SetString(PyExc_TypeError, "an array has the wrong element type or rank");
      return false;
    }
    value.data = static_cast<T *>(view.buf);
    for (int axis = 0; axis < Rank; axis++) {
      value.shape[axis] = view.shape[axis];
    }
    return true;
  }
};

// An object that outlives a call is a capsule in Python.
template <class T>
struct Argument<std::shared_ptr<T>> {
  std::shared_ptr<T> value;
  bool load(PyObject *object) {
    void *held = PyCapsule_GetPointer(object, typeid(T).name());
    if (held) {
      value = *static_cast<std::shared_ptr<T> *>(held);
    }
    return held;
  }
};

template <class Number>
PyObject *to_python(Number value) {
  if constexpr (std::is_integral_v<Number>) {
    return PyLong_FromLongLong(value);
  } else {
    return PyFloat_FromDouble(value);
  }
}

// An array whose size only the kernel knows is returned as its bytes.
template <class T>
PyObject *to_python(const std::vector<T> &values) {
  return PyByteArray_FromStringAndSize(reinterpret_cast<const char *>(values.data()),
                                       values.size() * sizeof(T));
}

template <class T>
PyObject *to_python(const std::shared_ptr<T> &object) {
  return PyCapsule_New(new std::shared_ptr<T>(object), typeid(T).name(), [](PyObject *capsule) {
    delete static_cast<std::shared_ptr<T> *>(PyCapsule_GetPointer(capsule, typeid(T).name()));
  });
}

template <class... Parts>
PyObject *to_python(const std::tuple<Parts...> &parts) {
  // The format is "(NN...)", with an N for each part.
  const char format[] = {'(', (void(sizeof(Parts)), 'N')..., ')', '\0'};
  return std::apply([&](auto &...each) { return Py_BuildValue(format, to_python(each)...); },
                    parts);
}

// Lets other Python threads run for as long as it exists.
struct WithoutGil {
  PyThreadState *state = PyEval_SaveThread();
  ~WithoutGil() { PyEval_RestoreThread(state); }
};

// Calls a kernel with a tuple of Python arguments. Its parameter types choose their converters, so
// exporting a function takes no code for each argument.
template <class Result, class... Parameters>
PyObject *call(Result (*function)(Parameters...), PyObject *tuple) {
  if (PyTuple_Size(tuple) != sizeof...(Parameters)) {
    return PyErr_Format(PyExc_TypeError, "expected %d arguments", int(sizeof...(Parameters)));
  }
  std::tuple<Argument<Parameters>...> arguments;
  Py_ssize_t next = 0;
  auto load = [&](auto &...each) { return (each.load(PyTuple_GetItem(tuple, next++)) && ...); };
  auto run = [&](auto &...each) {
    WithoutGil released;
    return function(each.value...);
  };
  if (!std::apply(load, arguments)) {
    return nullptr;
  }
  try {
    if constexpr (std::is_void_v<Result>) {
      std::apply(run, arguments);
      Py_RETURN_NONE;
    } else {
      return to_python(std::apply(run, arguments));
    }
  } catch (const std::bad_alloc &) {
    return PyErr_NoMemory();
  } catch (const std::exception &error) {
    return PyErr_Format(PyExc_ValueError, "%s", error.what());
  }
}

#define EXPORT(name)                                                                            \
  {                                                                                             \
    #name, [](PyObject *, PyObject *tuple) { return call(name, tuple); }, METH_VARARGS, nullptr \
  }

}  // namespace adapt_tools
