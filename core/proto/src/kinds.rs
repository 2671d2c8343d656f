//! What a list of kinds expands to. `make generate` reads the same lists for the other languages.

/// An enum whose variants have names. A row is a description and then `Variant "name",` or `Variant = 1 "name",`.
macro_rules! kinds {
    ($(#[$about:meta])* $type:ident { $($(#[$doc:meta])* $variant:ident $(= $number:literal)? $name:literal,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $type {
            $($(#[$doc])* $variant $(= $number)?,)*
        }

        impl $type {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The kind's name, in snake case.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

pub(crate) use kinds;
