//! What documents cost: an edit of a large group, small reads and writes, and start-up.
//! Everything goes through SQLite with its syncs, and nothing through a socket.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use muster::Config;
use muster::internals::gms::{
    Gms, Method, Outcome, Preconditions, Provision, Reader, Request, Resource,
};
use muster::internals::settings;
use muster::internals::store::{Sqlite, Store};

const ADMIN: &str = "sip:admin@mc.example.org";

fn config() -> Config {
    let toml = format!("system.domain = 'mc.example.org'\nxcap.administrators = ['{ADMIN}']");
    Config::from_toml(&toml, "").unwrap()
}

fn open(dir: &Path) -> Arc<Gms> {
    let store = Store::new(Sqlite::open(&dir.join("muster.db")).unwrap()).unwrap();
    Gms::open(settings(&config()), store.into()).unwrap()
}

fn serve(gms: &Gms, method: Method, uri: &str, media_type: &str, body: String) -> Outcome {
    let request = Request {
        reader: Reader::user(ADMIN.parse().unwrap()),
        method,
        resource: Resource::parse(uri).unwrap(),
        preconditions: Preconditions::default(),
        content_type: Some(media_type.into()),
        body: body.into(),
    };
    gms.serve(&request).unwrap().outcome
}

fn entry(user: usize) -> String {
    format!(
        "<entry uri='sip:user{user}@mc.example.org'><g:user-priority>5</g:user-priority>\
         <g:participant-type>responder</g:participant-type></entry>\n"
    )
}

/// A profile of about 1 kB with four groups.
fn profile(user: usize, n2: u64) -> String {
    let lab = include_str!("../conf/lab/documents/users/alice.mcptt.xml");
    let spare = ["police", "archive", "voice", "command", "city", "ghost"];
    let lines = lab.lines().filter(|line| !spare.iter().any(|group| line.contains(group)));
    let text = lines.collect::<Vec<_>>().join("\n");
    text.replace("alice", &format!("user{user}")).replace("N2>3", &format!("N2>{n2}"))
}

fn add_member(c: &mut Criterion) {
    let mut group = c.benchmark_group("add_member");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    for size in [10_000, 100_000] {
        let dir = tempfile::tempdir().unwrap();
        let gms = open(dir.path());
        let uri = "org.openmobilealliance.groups/global/byGroupID/sip:fire@mc.example.org";
        let members: String = (0..size).map(entry).collect();
        let document = include_str!("../conf/lab/documents/groups/fire.xml")
            .replace("<list>", &format!("<list>{members}"));
        serve(&gms, Method::Put, uri, "application/vnd.oma.poc.groups+xml", document);
        let mut user = size;
        group.bench_function(size.to_string(), |b| {
            b.iter(|| {
                user += 1;
                let uri = format!(
                    "{uri}/~~/group/list-service/list/entry[@uri='sip:user{user}@mc.example.org']"
                );
                assert_eq!(
                    serve(&gms, Method::Put, &uri, "application/xcap-el+xml", entry(user)),
                    Outcome::Created
                );
            });
        });
    }
}

fn small_documents(c: &mut Criterion) {
    const WRITERS: u64 = 16;
    let dir = tempfile::tempdir().unwrap();
    let gms = &*open(dir.path());
    let send = |method, user: usize, body| {
        let uri = format!(
            "org.3gpp.mcptt.user-profile/users/sip:user{user}@mc.example.org/mcptt-user-profile-1.xml"
        );
        serve(gms, method, &uri, "application/vnd.3gpp.mcptt-user-profile+xml", body)
    };
    c.bench_function("put_profile_16_writers", |b| {
        b.iter_custom(|count| {
            let (start, each) = (Instant::now(), count.div_ceil(WRITERS));
            std::thread::scope(|scope| {
                for user in 0..WRITERS as usize {
                    scope.spawn(move || {
                        (0..each).for_each(|_| {
                            _ = send(Method::Put, user, profile(user, rand::random()))
                        })
                    });
                }
            });
            start.elapsed().mul_f64(count as f64 / (each * WRITERS) as f64)
        });
    });
    send(Method::Put, 0, profile(0, 3));
    c.bench_function("get_profile", |b| b.iter(|| send(Method::Get, 0, String::new())));
}

fn start_up(c: &mut Criterion) {
    const USERS: usize = 100_000;
    let site = std::cell::LazyCell::new(|| {
        let dir = tempfile::tempdir().unwrap();
        for user in 0..USERS {
            std::fs::write(dir.path().join(format!("{user}.xml")), profile(user, 3)).unwrap();
        }
        assert_eq!(provision(&open(dir.path()), dir.path()), USERS);
        dir
    });
    let mut group = c.benchmark_group("100000_profiles");
    group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_millis(1));
    group.bench_function("open", |b| {
        b.iter_batched(|| site.path(), open, criterion::BatchSize::PerIteration)
    });
    group.bench_function("unchanged_files", |b| {
        let gms = open(site.path());
        b.iter(|| assert_eq!(provision(&gms, site.path()), 0));
    });
}

/// How many files were applied.
fn provision(gms: &Gms, dir: &Path) -> usize {
    gms.provision(Provision::read_dir(dir, &settings(&config())).unwrap()).unwrap().applied
}

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

criterion_group!(benches, add_member, small_documents, start_up);
criterion_main!(benches);
