//! One copy-on-write part of a container.

use std::{ops::Deref, sync::Arc};

/// Not a plain `Arc`, whose every change would cost an atomic operation.
#[derive(Clone)]
pub enum Page<T> {
    Owned(T),
    Shared(Arc<T>),
}

impl<T: Clone + Default> Page<T> {
    pub fn share(&mut self) {
        if let Self::Owned(contents) = self {
            *self = Self::Shared(Arc::new(std::mem::take(contents)));
        }
    }

    #[inline]
    pub fn get_mut(&mut self) -> &mut T {
        if let Self::Shared(_) = self {
            self.unshare();
        }
        match self {
            Self::Owned(contents) => contents,
            Self::Shared(_) => unreachable!("the page has just been unshared"),
        }
    }

    #[cold]
    fn unshare(&mut self) {
        *self = Self::Owned(std::mem::replace(self, Self::Owned(T::default())).into_inner());
    }

    pub fn into_inner(self) -> T {
        match self {
            Self::Owned(contents) => contents,
            Self::Shared(contents) => Arc::unwrap_or_clone(contents),
        }
    }
}

impl<T> Deref for Page<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        match self {
            Self::Owned(contents) => contents,
            Self::Shared(contents) => contents,
        }
    }
}
