//! What the OpenAPI description has besides the routes, each of which describes itself.

use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Content, OpenApi, Ref, ResponseBuilder};
use utoipa::{IntoParams, OpenApi as _};

use super::Problem;
use crate::identity::Service;

#[derive(utoipa::OpenApi)]
#[openapi(info(title = "Muster admin API"), components(schemas(Problem)), security(("token" = [])))]
struct Frame;

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "it only describes what InService reads")]
pub struct ServicePath {
    #[param(inline)]
    service: Service,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "it only describes what Target reads")]
pub struct IdPath {
    #[param(inline)]
    service: Service,
    id: String,
}

/// Adds what all routes share: the token, and that any error is a problem.
pub fn complete(routes: OpenApi) -> OpenApi {
    let mut api = Frame::openapi().merge_from(routes);
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    api.components.get_or_insert_default().add_security_scheme("token", bearer);
    let problem = ResponseBuilder::new()
        .description("Problem details (RFC 9457)")
        .content("application/problem+json", Content::new(Some(Ref::from_schema_name("Problem"))))
        .build();
    for path in api.paths.paths.values_mut() {
        let operations =
            [&mut path.get, &mut path.put, &mut path.post, &mut path.patch, &mut path.delete];
        for operation in operations.into_iter().flatten() {
            operation.responses.responses.insert("default".into(), problem.clone().into());
        }
    }
    api
}
