//! Values, the form in which libjson walks them, and searching.

use alloc::string::String;
use alloc::vec::Vec;
use core::marker::PhantomData;
use core::{fmt, ptr};

use super::printer::{self, Output, Printer};
use super::{Error, MAX_DEPTH, out_of_memory};
use crate::sys;

/// A value to print. It can be a `const`.
#[derive(Clone, Copy)]
#[non_exhaustive]
#[doc(alias = "jsontree_value")]
pub enum Value<'a> {
    /// Up to 255 names, with their values.
    #[doc(alias("JSONTREE_OBJECT", "JSONTREE_PAIR"))]
    Object(&'a [(&'a str, Value<'a>)]),
    /// Up to 255 values.
    #[doc(alias = "JSONTREE_ARRAY")]
    Array(&'a [Value<'a>]),
    /// Any text.
    #[doc(alias = "JSONTREE_STRING")]
    String(&'a str),
    /// A number.
    Int(i32),
    /// What the function writes, each time that it is printed; `""` if it writes nothing.
    #[doc(alias = "JSONTREE_CALLBACK")]
    Callback(&'a dyn Fn(Output<'_>)),
}

/// Which variant a [`Value`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[repr(u8)]
pub enum Kind {
    /// [`Value::Object`].
    Object = b'{',
    /// [`Value::Array`].
    Array = b'[',
    /// [`Value::String`].
    String = b'"',
    /// [`Value::Int`].
    Int = b'I',
    /// [`Value::Callback`].
    Callback = b'C',
}

/// A [`Value`], checked and laid out on the heap for libjson.
pub struct Tree<'a>(Node<'a>);

/// libjson is given pointers to `raw`, which are also pointers to the node.
#[repr(C)]
struct Node<'a> {
    raw: Raw,
    value: &'a Value<'a>,
    // What `raw` points to. None of it changes or moves after `new`.
    children: Vec<Node<'a>>,
    text: Vec<u8>,
    pairs: Vec<sys::jsontree_pair>,
    elements: Vec<*mut sys::jsontree_value>,
}

#[repr(C)]
union Raw {
    object: sys::jsontree_object,
    array: sys::jsontree_array,
    string: sys::jsontree_string,
    int: sys::jsontree_int,
    callback: sys::jsontree_callback,
}

impl<'a> Tree<'a> {
    /// Prepares `root` for printing and searching.
    ///
    /// # Errors
    /// If it is too deep or too wide for libjson, or the heap is full.
    pub fn new(root: &'a Value<'a>) -> Result<Self, Error> {
        Node::new(root, 0).map(Self)
    }

    /// The whole text.
    ///
    /// # Errors
    /// If the heap is full.
    pub fn print(&self) -> Result<String, Error> {
        let (mut printer, mut text) = (self.printer(), String::new());
        while let Some(piece) = printer.print_next()? {
            text.try_reserve(piece.len()).map_err(out_of_memory)?;
            text.push_str(piece);
        }
        Ok(text)
    }

    /// Gives the text piece by piece.
    pub fn printer(&self) -> Printer<'_> {
        Printer::new(self.cursor())
    }

    /// Starts a search.
    #[doc(alias("jsontree_setup", "jsontree_set_up"))]
    pub fn cursor(&self) -> Cursor<'_> {
        let mut context = sys::jsontree_context::default();
        // SAFETY: it only fills the struct.
        unsafe { sys::jsontree_setup(&raw mut context, self.0.as_raw(), Some(printer::put_char)) };
        Cursor {
            context,
            tree: PhantomData,
        }
    }
}

impl<'a> Node<'a> {
    fn new(value: &'a Value<'a>, depth: usize) -> Result<Self, Error> {
        if depth == MAX_DEPTH {
            return Err(Error::TooDeep);
        }
        let (mut children, mut text) = (Vec::new(), Vec::new());
        let (mut pairs, mut elements) = (Vec::new(), Vec::new());
        let raw = match *value {
            Value::Object(members) => {
                let count = reserve(&mut children, members.len())?;
                reserve(&mut pairs, members.len())?;
                for (name, value) in members {
                    children.push(Self::new(value, depth + 1)?);
                    printer::push_c_string(&mut text, name)?;
                }
                let names = text.split_inclusive(|&byte| byte == 0);
                pairs.extend(
                    names
                        .zip(&children)
                        .map(|(name, child)| sys::jsontree_pair {
                            name: name.as_ptr(),
                            value: child.as_raw(),
                        }),
                );
                Raw {
                    object: sys::jsontree_object {
                        type_: Kind::Object as u8,
                        count,
                        pairs: pairs.as_mut_ptr(),
                    },
                }
            }
            Value::Array(values) => {
                let count = reserve(&mut children, values.len())?;
                reserve(&mut elements, values.len())?;
                for value in values {
                    children.push(Self::new(value, depth + 1)?);
                }
                elements.extend(children.iter().map(Self::as_raw));
                Raw {
                    array: sys::jsontree_array {
                        type_: Kind::Array as u8,
                        count,
                        values: elements.as_mut_ptr(),
                    },
                }
            }
            Value::String(string) => {
                printer::push_c_string(&mut text, string)?;
                Raw {
                    string: sys::jsontree_string {
                        type_: Kind::String as u8,
                        value: text.as_ptr(),
                    },
                }
            }
            Value::Int(value) => Raw {
                int: sys::jsontree_int {
                    type_: Kind::Int as u8,
                    value,
                },
            },
            // libjson prints `""` for it, and the printer puts the function's text in its place.
            Value::Callback(_) => Raw {
                callback: sys::jsontree_callback {
                    type_: Kind::Callback as u8,
                    output: None,
                    set: None,
                },
            },
        };
        Ok(Self {
            raw,
            value,
            children,
            text,
            pairs,
            elements,
        })
    }

    /// libjson never writes through it.
    fn as_raw(&self) -> *mut sys::jsontree_value {
        ptr::from_ref(self).cast_mut().cast()
    }
}

fn reserve<T>(members: &mut Vec<T>, count: usize) -> Result<u8, Error> {
    let small = u8::try_from(count).map_err(|_| Error::TooManyMembers)?;
    members.try_reserve_exact(count).map_err(out_of_memory)?;
    Ok(small)
}

/// A place in a [`Tree`].
#[doc(alias = "jsontree_context")]
pub struct Cursor<'t> {
    /// Its `values`, up to `depth`, are nodes of the tree.
    pub(super) context: sys::jsontree_context,
    tree: PhantomData<&'t Tree<'t>>,
}

impl<'t> Cursor<'t> {
    /// Moves to the next value of `kind` below the root, in the order of the text.
    #[doc(alias = "jsontree_find_next")]
    pub fn find_next(&mut self, kind: Kind) -> Option<&'t Value<'t>> {
        // SAFETY: the tree is borrowed, and no deeper than the context's stack.
        let found = unsafe { sys::jsontree_find_next(&raw mut self.context, kind as i32) };
        (!found.is_null()).then(|| self.value())
    }

    /// Goes back to the root.
    #[doc(alias = "jsontree_reset")]
    pub fn reset(&mut self) {
        // SAFETY: it only writes the struct.
        unsafe { sys::jsontree_reset(&raw mut self.context) };
    }

    /// How many objects and arrays are around this place.
    pub fn depth(&self) -> usize {
        self.context.depth.into()
    }

    /// The name of the member that leads here from the object at `depth`, where the root is 0.
    /// `None` if that is an array, or not above this place.
    #[doc(alias = "jsontree_path_name")]
    pub fn path_name(&self, depth: usize) -> Option<&'t str> {
        let node = (depth < self.depth()).then(|| self.node(depth))?;
        let Value::Object(members) = node.value else {
            return None;
        };
        // SAFETY: above the current depth, each index is that of a member.
        let escaped = unsafe { sys::jsontree_path_name(&raw const self.context, depth as i32) };
        let index = node.pairs.iter().position(|pair| pair.name == escaped)?;
        Some(members[index].0)
    }

    pub(super) fn value(&self) -> &'t Value<'t> {
        self.node(self.depth()).value
    }

    fn node(&self, depth: usize) -> &'t Node<'t> {
        // SAFETY: the slice ends with the last pointer that is in use, and each is from `as_raw`.
        unsafe { &*self.context.values[..=self.depth()][depth].cast() }
    }
}

impl fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Object(members) => f.debug_map().entries(members.iter().copied()).finish(),
            Self::Array(values) => values.fmt(f),
            Self::String(text) => text.fmt(f),
            Self::Int(number) => number.fmt(f),
            Self::Callback(_) => f.write_str("Callback(..)"),
        }
    }
}

impl fmt::Debug for Tree<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Tree").field(self.0.value).finish()
    }
}

impl fmt::Debug for Cursor<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Cursor").field(self.value()).finish()
    }
}
