//! What the lists have in common: a search, a page, and work that is kept off the network threads.

use std::cmp::Ordering;
use std::fmt::Display;
use std::str::FromStr;

use axum::Json;
use axum::extract::{FromRequestParts, Query};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Problem;
use super::target::Page;

pub type Listed<T> = Result<Json<Listing<T>>, Problem>;

#[derive(Serialize, ToSchema)]
pub struct Listing<T> {
    pub items: Vec<T>,
    /// How many there are on all pages.
    pub total: usize,
}

/// Parameters of the query. What is wrong with them comes back as a problem.
pub struct Params<T>(pub T);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Search {
    /// Keeps the items that hold this text, whatever its case.
    #[serde(default, deserialize_with = "folded")]
    #[param(required = false)]
    q: String,
}

impl Search {
    pub fn is_empty(&self) -> bool {
        self.q.is_empty()
    }

    pub fn finds<'a>(&self, texts: impl IntoIterator<Item = Option<&'a str>>) -> bool {
        self.is_empty() || texts.into_iter().flatten().any(|t| t.to_lowercase().contains(&self.q))
    }
}

impl Page {
    /// This page of items that are in order.
    pub fn of<T, V>(self, items: impl Iterator<Item = T>, view: impl Fn(T) -> V) -> Listing<V> {
        let mut listing = Listing { items: Vec::new(), total: 0 };
        items.for_each(|item| self.offer(&mut listing, || view(item)));
        listing
    }

    /// This page of items that are not. Only the page itself is sorted.
    pub fn of_sorted<T, V>(
        self,
        mut items: Vec<T>,
        order: impl Fn(&T, &T) -> Ordering,
        view: impl Fn(&T) -> V,
    ) -> Listing<V> {
        let (total, end) = (items.len(), self.offset.saturating_add(self.limit));
        if end < total {
            items.select_nth_unstable_by(end, &order);
            items.truncate(end);
        }
        if self.offset < total {
            items.select_nth_unstable_by(self.offset, &order);
        }
        let page = items.get_mut(self.offset..).unwrap_or_default();
        page.sort_unstable_by(order);
        Listing { items: page.iter().map(view).collect(), total }
    }

    /// Counts one more item, and keeps it if it is on this page.
    pub fn offer<V>(self, listing: &mut Listing<V>, item: impl FnOnce() -> V) {
        if listing.total >= self.offset && listing.items.len() < self.limit {
            listing.items.push(item());
        }
        listing.total += 1;
    }
}

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for Params<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let query = Query::try_from_uri(&parts.uri);
        query
            .map(|Query(params)| Self(params))
            .map_err(|error| Problem::new(StatusCode::BAD_REQUEST, error.body_text()))
    }
}

/// Runs a search on a blocking thread, because it may take milliseconds.
pub async fn search_blocking<T: Send + 'static>(
    search: impl FnOnce() -> T + Send + 'static,
) -> Result<Json<T>, Problem> {
    blocking(search).await.map(Json)
}

pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Problem> {
    let done = tokio::task::spawn_blocking(work).await;
    done.map_err(|error| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error))
}

/// An empty parameter is one that is left out.
pub fn unless_empty<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    let text = String::deserialize(deserializer)?;
    (!text.is_empty()).then(|| text.parse().map_err(serde::de::Error::custom)).transpose()
}

fn folded<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    Ok(String::deserialize(deserializer)?.trim().to_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_of_a_shuffled_list_join_up_in_order() {
        let shuffled: Vec<usize> = (0..100_000).map(|n| n * 7919 % 100_000).collect();
        for offset in [0, 50_000, 99_990, 100_000, usize::MAX] {
            let page = Page { offset, limit: 25 }.of_sorted(shuffled.clone(), Ord::cmp, |n| *n);
            assert_eq!(page.items, (offset..100_000).take(25).collect::<Vec<_>>());
            assert_eq!(page.total, 100_000);
        }
    }
}
