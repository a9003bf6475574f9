//! The work behind `esp8266_nonos::roots!`. Use it through that macro.

mod file;
mod root;

use std::path::PathBuf;
use std::{env, fs};

use proc_macro2::{Literal, Span, TokenStream};
use quote::quote;
use sha2::{Digest, Sha256};
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Error, Ident, LitStr, Token, parenthesized};

use root::Root;

const USAGE: &str = "expected `mozilla`, \"a file\" or `env(\"A_VARIABLE\")`";

enum Source {
    Mozilla,
    File(LitStr),
    /// A variable that names a file, and what to take if it is not set.
    Variable(LitStr, Option<Box<Source>>),
}

impl Parse for Source {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        if input.peek(LitStr) {
            return input.parse().map(Self::File);
        }
        let word: Ident = input.parse().map_err(|_| input.error(USAGE))?;
        if word == "mozilla" {
            return Ok(Self::Mozilla);
        }
        if word != "env" {
            return Err(Error::new(word.span(), USAGE));
        }
        let name;
        parenthesized!(name in input);
        let otherwise = input.parse::<Option<Token![else]>>()?;
        let otherwise = otherwise.map(|_| input.parse()).transpose()?;
        Ok(Self::Variable(name.parse()?, otherwise))
    }
}

#[derive(Default)]
struct Store {
    roots: Vec<Root>,
    /// Has the compiler note each file and variable, so that a change to one builds again.
    inputs: TokenStream,
}

impl Store {
    fn add(&mut self, source: &Source) -> syn::Result<()> {
        match source {
            Source::Mozilla => self.roots.extend(root::of_mozilla()),
            Source::File(path) => self.add_file(path.value().into(), path.span())?,
            Source::Variable(name, otherwise) => {
                (self.inputs).extend(quote!(
                    const _: Option<&str> = ::core::option_env!(#name);
                ));
                let path = env::var_os(name.value()).filter(|path| !path.is_empty());
                match (path, otherwise) {
                    (Some(path), _) => self.add_file(path.into(), name.span())?,
                    (None, Some(otherwise)) => self.add(otherwise)?,
                    (None, None) => {
                        let message = format!("set {} to a file of certificates", name.value());
                        return Err(Error::new(name.span(), message));
                    }
                }
            }
        }
        Ok(())
    }

    fn add_file(&mut self, path: PathBuf, span: Span) -> syn::Result<()> {
        let path = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join(path);
        let name = path.to_string_lossy();
        let roots = (fs::read(&path).map_err(|error| error.to_string()))
            .and_then(|bytes| file::roots_in(&bytes))
            .map_err(|cause| Error::new(span, format!("cannot take roots from {name}: {cause}")))?;
        self.roots.extend(roots);
        (self.inputs).extend(quote!(
            const _: &[u8] = ::core::include_bytes!(#name);
        ));
        Ok(())
    }

    /// The SHA-256 of the rest, and then each root's entry.
    fn into_bytes(mut self) -> Vec<u8> {
        self.roots.sort();
        self.roots.dedup();
        let entries: Vec<u8> = self.roots.iter().flat_map(Root::entry).collect();
        [&Sha256::digest(&entries)[..], &entries].concat()
    }
}

fn expand(sources: TokenStream) -> syn::Result<TokenStream> {
    let mut store = Store::default();
    let sources = Punctuated::<Source, Token![,]>::parse_terminated.parse2(sources)?;
    if sources.is_empty() {
        return Err(Error::new(Span::call_site(), USAGE));
    }
    sources.iter().try_for_each(|source| store.add(source))?;
    let inputs = std::mem::take(&mut store.inputs);
    let bytes = Literal::byte_string(&store.into_bytes());
    Ok(quote!({ #inputs #bytes }))
}

/// The bytes of a store of roots.
#[proc_macro]
pub fn store(sources: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand(sources.into())
        .unwrap_or_else(Error::into_compile_error)
        .into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(sources: TokenStream) -> String {
        expand(sources).unwrap_err().to_string()
    }

    #[test]
    fn a_bad_source_is_named() {
        assert_eq!(refusal(quote!()), USAGE);
        assert_eq!(refusal(quote!(firefox)), USAGE);
        assert!(refusal(quote!("absent.pem")).contains("absent.pem: No such file"));
        assert!(refusal(quote!("Cargo.toml")).ends_with("Cargo.toml: it holds no certificate"));
        assert!(refusal(quote!(env("NONOS_UNSET"))).starts_with("set NONOS_UNSET to"));
    }

    #[test]
    fn an_unset_variable_gives_way_and_a_root_is_stored_once() {
        let mozilla = expand(quote!(mozilla)).unwrap().to_string();
        let twice = expand(quote!(env("NONOS_UNSET") else mozilla, mozilla)).unwrap();
        assert!(twice.to_string().ends_with(&mozilla[1..]));
    }
}
